#pragma once

#include "search/certified_method.hpp"
#include "search/hybrid/agenda.hpp"
#include "search/hybrid/experience.hpp"

namespace blemo {

// An evolutionary search over xu, whose children may descend. See docs/method.md.
class Hybrid final : public Search {
 public:
  Hybrid(CertifiedMethod& method, const HybridSettings& settings);

  Status step() override;
  void commit() override;
  void roll_back() override;
  void save(const SnapshotWriter& file) const override;
  void load(const SnapshotReader& file) override;

 private:
  Status open();
  bool descend_from_first_response();
  void breed();
  bool test_convergence();
  Status reason_to_stop() const;
  Agenda blank_agenda(Agenda::Stage stage);
  bool run(const Agenda& agenda, Audits audits, const Counts& allowed);

  std::size_t generations() const { return method_.own_generations(); }

  CertifiedMethod& method_;
  Oracle& oracle_ = method_.oracle;
  Certifier& certifier_ = method_.certifier;
  const HybridSettings settings_;
  const Scene scene_;
  const Repertoire repertoire_;
  Undoable<Experience> experience_;
};

// With no other search.
std::unique_ptr<Method> hybrid_method(Evaluator& problem, RunSettings run,
                                      const HybridSettings& settings);

}  // namespace blemo
