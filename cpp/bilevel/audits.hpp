#pragma once

#include "bilevel/challenge_statistics.hpp"
#include "bilevel/solution_archive.hpp"
#include "runtime/budget.hpp"

namespace blemo {

// Challenges of members of the archive, the most telling first.
struct Audits {
  Pooled<std::size_t> positions;
  Depth depth = Depth::kAudit;

  bool empty() const { return positions.empty(); }
};

// A refutation needs the leader's values at the better response.
constexpr std::int64_t kUpperKeptBack = 20;

// The first response may be refuted, and the better one is then challenged in turn.
constexpr double kChallengesOfFirstRow = 2;

// What audits are planned by.
struct AuditScene {
  const SolutionArchive& archive;
  const ChallengeStatistics& statistics;
  const Responder::Traits& responder;
  bool knows_other_basins;  // Rows that have not faced them are then not to be returned.
};

// When members of the archive are challenged, which, and how hard. False responses come in
// stretches of the front, so audits take its ends and spread evenly between them.
class AuditSchedule {
 public:
  // During the search, audits get a share of the lower evaluations that grows with what they have
  // been finding.
  void save_up(double spent, const ChallengeStatistics& statistics);
  Audits withdraw(const AuditScene& scene);

  static void visit(auto& self, const auto& file) { file.number("savings", self.savings_, kCount); }

 private:
  double savings_ = 0;
};

// The next audits that are due before the front is returned, as far as `left` lower evaluations go.
// `searched` were spent on finding it.
Audits closing_audits(const AuditScene& scene, double searched, double left);

// The lower evaluations of those that are sure to be due.
double cost_of_closing(const AuditScene& scene);

// Whether a member has had what every returned row is due.
bool is_checked(ConstSolution member, const Responder::Traits& responder);

// Whether global searches cover the front as closely as every ending is due.
bool is_covered(const AuditScene& scene);

// What a search may use of the caps. The rest is for challenges, and for the closing audits.
Counts left_for_search(const AuditScene& scene, const Budget& budget);

}  // namespace blemo
