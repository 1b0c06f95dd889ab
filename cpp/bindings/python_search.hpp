#pragma once

#include "bindings/bindings.hpp"
#include "search/hybrid/hybrid.hpp"

namespace blemo {

// A search that is written in Python, as _running/method.py describes it.
class PythonSearch final : public Search {
 public:
  PythonSearch(CertifiedMethod& method, py::object search, const HybridSettings& settings);

  Status step() override;
  void commit() override;
  void roll_back() override;
  void save(const SnapshotWriter& file) const override;
  void load(const SnapshotReader& file) override;

  // What it may call during a step.
  py::tuple respond(const Array& xus, const Array& weights);
  py::tuple confirm(const Array& rows);
  py::tuple respond_from(const Array& row, bool is_challenged);
  Array evaluate(int level, const Array& xu, const Array& xl);
  void count_calls(int level, std::size_t count);
  Array best(std::size_t objective) const;
  std::vector<std::int64_t> left() const;
  bool take_starts();
  const char* search();
  Array front() const;
  bool knows_other_basins() const { return method_.certifier.knows_other_basins(); }
  double seconds_left() const { return method_.problem().stop().seconds_left(); }
  std::int64_t responses_spent() const { return method_.oracle.budget.spent()[kResponses]; }
  void count_responses(std::size_t count) { method_.count(kResponses, count, Purpose::kSearch); }

 private:
  py::tuple confirm_all(const Table& claims);
  py::tuple ask(const std::vector<Question>& questions);
  void reserve(Level level, std::size_t count) const;
  void in_the_core(const std::function<void()>& work);

  CertifiedMethod& method_;
  const py::object search_;
  Hybrid hybrid_;
  bool has_searched_ = false;  // In this step.
  Snapshot committed_;
  std::exception_ptr halt_;  // What has ended a call, while Python unwinds.
};

}  // namespace blemo
