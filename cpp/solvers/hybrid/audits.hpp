#pragma once

#include "runtime/budget.hpp"
#include "solvers/hybrid/member.hpp"
#include "solvers/hybrid/suspicion.hpp"

namespace blemo {

// When members of the archive face a global challenge, and which.
class AuditSchedule {
 public:
  // Audits get a share of the lower evaluations that grows with what they have been finding.
  void save_up(double spent, const Suspicion& suspicion);
  // The number of audits that the savings buy, which are then spent.
  std::size_t withdraw(const MemberArchive& archive, const Suspicion& suspicion);

  // The number due before the run may end.
  std::size_t closing_audits(const MemberArchive& archive, const Suspicion& suspicion,
                             const Budget& budget) const;
  void note_closing_round(double spent);

  static void visit(auto& self, const auto& file) {
    file.number("savings", self.savings_, kCount);
    file.number("closing_rounds", self.closing_rounds_, kCount);
    file.number("closing_outlay", self.closing_outlay_, kCount);
  }

 private:
  double savings_ = 0;
  double closing_rounds_ = 0;
  double closing_outlay_ = 0;  // Lower evaluations that those have taken.
};

// Positions in the archive, descending. Requires 0 < count <= archive.size().
std::vector<std::size_t> least_audited(const MemberArchive& archive, std::size_t count,
                                       Random random);

// What children may use of the caps. The rest is for challenging them, and for the closing audits.
Counts left_for_children(const MemberArchive& archive, const Suspicion& suspicion,
                         const Budget& budget);

}  // namespace blemo
