#pragma once

#include "search/certified_method.hpp"
#include "search/hybrid/agenda.hpp"
#include "search/hybrid/experience.hpp"

namespace blemo {

// An evolutionary search over xu, whose children may descend. See docs/method.md.
class Hybrid final : public CertifiedMethod {
 public:
  Hybrid(Evaluator& problem, RunSettings run, const HybridSettings& settings);

 private:
  Status search() override;
  Status open();
  bool descend_from_first_response();
  void breed();
  bool test_convergence();
  Status reason_to_stop() const;
  Agenda blank_agenda(Agenda::Stage stage);
  bool run(const Agenda& agenda, Audits audits, const Counts& allowed);

  void commit_search() override;
  void roll_back_search() override;
  void save_search(const SnapshotWriter& file) const override;
  void load_search(const SnapshotReader& file) override;

  const HybridSettings settings_;
  const Scene scene_;
  const Repertoire repertoire_;
  Undoable<Experience> experience_;
};

}  // namespace blemo
