#pragma once

#include "bindings/bindings.hpp"
#include "search/certified_method.hpp"

namespace blemo {

// A method whose choice of xu is written in Python, as _methods/search.py describes it.
class PythonMethod final : public CertifiedMethod {
 public:
  PythonMethod(Evaluator& problem, RunSettings run, std::size_t population_size,
               std::size_t archive_size, py::object search);

 private:
  Status search() override;
  py::tuple respond(const Array& xus, const Array& weights);
  Solutions respond_and_admit(const Table& xus, const Table& weights);

  void commit_search() override;
  void roll_back_search() override;
  void save_search(const SnapshotWriter& file) const override;
  void load_search(const SnapshotReader& file) override;

  const py::object search_;
  Snapshot committed_;
  std::exception_ptr halt_;  // What has ended `respond`, while Python unwinds.
};

}  // namespace blemo
