#pragma once

#include "runtime/budget.hpp"
#include "solvers/hybrid/member.hpp"
#include "solvers/hybrid/suspicion.hpp"

namespace blemo {

// Challenges of members of the archive, the most telling first.
struct Audits {
  std::vector<std::size_t> positions;
  Depth depth = Depth::kAudit;

  bool empty() const { return positions.empty(); }
};

// When members of the archive are challenged, which, and how hard. False responses come in
// stretches of the front, so audits take its ends and spread evenly between them.
class AuditSchedule {
 public:
  // What the schedule goes by.
  struct Scene {
    const MemberArchive& archive;
    const Suspicion& suspicion;
    const Responder::Traits& responder;
    bool knows_other_basins;  // Rows that have not faced them are then not to be returned.
  };

  // During the search, audits get a share of the lower evaluations that grows with what they have
  // been finding.
  void save_up(double spent, const Suspicion& suspicion);
  Audits withdraw(const Scene& scene);

  static void visit(auto& self, const auto& file) { file.number("savings", self.savings_, kCount); }

 private:
  double savings_ = 0;
};

// The next audits that are due before the front is returned, as far as `left` lower evaluations go.
// `searched` were spent on finding it.
Audits closing_audits(const AuditSchedule::Scene& scene, double searched, double left);

// The lower evaluations of those that are sure to be due.
double cost_of_closing(const AuditSchedule::Scene& scene);

// Whether a member has had what every returned row is due.
bool is_checked(ConstMember member, const Responder::Traits& responder);

// Whether global searches cover the front as closely as every ending is due.
bool is_covered(const AuditSchedule::Scene& scene);

// What children may use of the caps. The rest is for challenging them, and for the closing audits.
Counts left_for_children(const AuditSchedule::Scene& scene, const Budget& budget);

}  // namespace blemo
