#pragma once

#include "bindings/bindings.hpp"
#include "search/certified_method.hpp"

namespace blemo {

// A search that is written in Python, as _running/method.py describes it.
class PythonSearch final : public Search {
 public:
  PythonSearch(CertifiedMethod& method, py::object search);

  Status step() override;
  void commit() override;
  void roll_back() override;
  void save(const SnapshotWriter& file) const override;
  void load(const SnapshotReader& file) override;

 private:
  py::tuple respond(const Array& xus, const Array& weights);

  CertifiedMethod& method_;
  const py::object search_;
  Snapshot committed_;
  std::exception_ptr halt_;  // What has ended `respond`, while Python unwinds.
};

}  // namespace blemo
