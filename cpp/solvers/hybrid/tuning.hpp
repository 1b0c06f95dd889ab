#pragma once

#include <cstddef>
#include <cstdint>

// The thresholds of Hybrid's loop. A move's own are in its file.
namespace blemo::tuning {

struct Opening {
  // The follower's units are medians over so many xu.
  static constexpr int kCalibrationPoints = 3;
  // Where a solver sets xl, the leader's units come from so many seeds.
  static constexpr std::size_t kMeasuredSeeds = 12;
  // The first seeds face a global challenge, to learn early what kind of follower this is, if what
  // is left of the cap buys so many challenges.
  static constexpr std::size_t kAuditedSeeds = 8;
  // An archive of fewer rows asks for a coarse front, and gets fewer seeds, down to a share.
  static constexpr double kRowsForAllSeeds = 400;
  static constexpr double kLeastShareOfSeeds = 0.25;
  // Rounds of descents from the first response.
  static constexpr int kMostPolishes = 4;
  static constexpr double kChallengesToSpare = 50;
  // After the first seed, the opening takes at most one part in so many of what is left.
  static constexpr std::int64_t kUpperParts = 2;
  static constexpr std::int64_t kLowerParts = 12;
};

struct Breeding {
  // A front needs more children a generation, per member of the population, than one optimum.
  static constexpr std::size_t kChildrenForFront = 3;
  // While exploring finds nothing, a generation is this share of the population for each square of
  // a dimension. The dimensions are the leader's variables, the follower's trade-offs and its ties.
  static constexpr double kQuietShare = 0.05;
  static constexpr double kMergedGenerations = 4;  // Of a quiet front, into one.
  // Under a cap, generations shrink so that this many are left, down to so many children.
  static constexpr double kLeastGenerationsLeft = 40;
  static constexpr std::size_t kLeastChildren = 4;
  // An end of a front is new if it reaches this share of the front beyond the last.
  static constexpr double kNewEnd = 0.01;
  // Under a cap that buys fewer descents, filling a front gains more than a second polish of its
  // ends.
  static constexpr double kDescentsForSecondPolish = 8;
  // Screening takes one of the leader's evaluations, and must save many more of the follower's.
  static constexpr double kLeastScreenedCost = 20;
  // A front that is not full is still filling while this share of the children enter it.
  static constexpr double kFilling = 0.1;
  // Descents and audits run in one of so many generations, so that their long chains of requests
  // share batches.
  static constexpr std::size_t kDearGenerations = 4;
  // A dear move is left out once the budget buys fewer of it.
  static constexpr double kLeastAffordable = 3;
  // With fewer members, the archive has no neighbours to move between.
  static constexpr std::size_t kLeastFront = 4;
  // While nothing is feasible, this share of children is repaired.
  static constexpr double kRepairChance = 0.15;
  // The chance that a repair also moves the follower's start: if it is needed, and if it is a move.
  static constexpr double kSteerNeededRepair = 0.5;
  static constexpr double kSteerChosenRepair = 0.2;
  // The chance that a descent on a front moves only the variables in which its members differ.
  static constexpr double kAlongFrontChance = 0.75;
  // A descent is drawn to where responses jump, which is also where they cost the most. It is cut
  // off at this many times its usual cost.
  static constexpr double kDescentOverrun = 3;
  // The cost varies far more for a move to a tie, and for a descent to the only optimum.
  static constexpr double kLongOverrun = 30;
  // Beyond the lesser overrun, it takes at most this share of what is left of a cap.
  static constexpr double kOverrunShare = 0.1;
  static constexpr double kMostShareOfDescent = 0.7;  // Of that, in any case.
  static constexpr double kOverrunShareAtEnd = 0.03;  // Of a front.
  // An infeasible child is repaired if it lies in a gap this wide, and at times in a narrower one.
  static constexpr double kRepairedGap = 0.3;
  // A repair that a front could do without may cost as much as so many responses from afar.
  static constexpr double kResponsesToRepair = 10;
  // A proposal for an xu that has been tried is made again, and then pushed on at random.
  static constexpr int kFreshProposals = 6;
  static constexpr int kPushes = 30;
  // Gaps count in full up to this trade-off between two objectives, in shares of the front's
  // extent. Beyond the next, an end of the front is no part of that extent.
  static constexpr double kSteepestGap = 50;
  static constexpr double kSteepestEnd = 1000;
  // A front narrower than this share of an objective's scale is measured by that share.
  static constexpr double kLeastSpan = 1e-7;
};

struct Portfolio {
  // Of the evaluations, this share goes by the moves' base shares whatever they have gained.
  static constexpr double kFixedShare = 0.3;
  // What a generation keeps of the record of credit and outlay, and of the largest recent advance.
  static constexpr double kMemory = 0.85;
  static constexpr double kAdvanceMemory = 0.7;
  // A generation that gains less than this share of the front has little credit to give.
  static constexpr double kLeastAdvance = 1e-7;
  // Joining the population, against 1 for all of a generation's advance.
  static constexpr double kSurvivalCredit = 0.3;
  // An untried move counts as having earned this credit for this outlay.
  static constexpr double kPriorCredit = 1e-3;
  static constexpr double kPriorOutlay = 0.03;
  static constexpr double kCostLearningRate = 0.2;
  static constexpr double kMostSaved = 100;  // Generations' worth of children, for one move.
  // A move that takes more responses than this is dear.
  static constexpr double kCheap = 2;
};

struct Admission {
  // Two members are twins within this share of the population's median spacing, or of a range.
  static constexpr double kTwinSpacing = 0.02;
  static constexpr double kLeastTwinDistance = 1e-7;
  // A neighbour's response within this share of a length is the same optimum, moved with xu.
  static constexpr double kSameOptimum = 0.01;
  // Rivals come from the archive, from responses that have refuted others, and from the population.
  static constexpr std::size_t kArchivedRivals = 2;
  static constexpr std::size_t kMostLessons = 16;
  static constexpr std::size_t kLivingRivals = 4;
  static constexpr std::size_t kDoubtedNeighbours = 8;
  // Rounds of challenges in a generation: a backstop for a noisy follower, which always falls.
  static constexpr int kMostRounds = 200;
  // After any fall, a leap beyond the front by this share of it is more likely false than lucky.
  static constexpr double kSuspiciousLeap = 0.02;
  static constexpr std::size_t kRoomOnSurface = 1000;
  static constexpr std::size_t kMostNumbersOnSurface = 1'000'000;
  // The reserve holds this many populations, and an archive.
  static constexpr std::size_t kReservePopulations = 4;
};

struct Suspicion {
  // A challenge by neighbours, until more is known.
  static constexpr double kFirstRivalsCost = 1;
  // The weight of the latest challenge in each running mean.
  static constexpr double kSurpriseRate = 0.1;
  static constexpr double kRivalryRate = 0.1;
  static constexpr double kCostRate = 0.2;
  // Above this share of successful global challenges, every entrant faces one. After a single fall
  // that lasts for nine challenges.
  static constexpr double kWorryingSurprise = 0.04;
  // Above this share of successful challenges by rivals, the population faces them too.
  static constexpr double kWorryingRivalry = 0.1;
};

// How hard the archive is audited.
struct AuditEffort {
  double running_share;  // Of each generation's lower evaluations.
  double least_closing;  // Global searches that the final front must have withstood.
  double closing_share;  // Of the search's cost, if that buys more than the least stations.
  double kept_back;      // The most of a cap that is kept for the closing audits.
};

struct Audits {
  static constexpr AuditEffort kTrusting{0.04, 3, 0, 0.25};
  // Once any response has fallen.
  static constexpr AuditEffort kSuspicious{0.15, 8, 1, 0.25};
  // Of a cap, where rows that have not been checked are dropped.
  static constexpr double kKeptForEveryRow = 0.6;
  // Added to the running share if every recent challenge has refuted.
  static constexpr double kSurpriseShare = 0.3;
  // Audits of the final front. Halving a curve six times leaves no stretch of 2% without one.
  static constexpr double kStationsOnCurve = 65;
  static constexpr double kStationsOnSurface = 130;
  // A noisy response is drawn again from up to this many of its resolutions away.
  static constexpr double kRedrawDistance = 3;
  // In the closing check, admitting what replaces the fallen leaves this much of the cap.
  static constexpr std::int64_t kQuartersForAudits = 3;
  // A refutation needs the leader's values at the better response.
  static constexpr std::int64_t kUpperKeptBack = 20;
  static constexpr double kChallengesKeptFor = 6;  // Where they evaluate the leader too.
  // A backstop for a noisy follower, which always falls.
  static constexpr int kMostClosingRounds = 100;
};

struct Convergence {
  // A run waits for at least one part in so many of its length.
  static constexpr double kPatienceParts = 8;
  // A point is new if it reaches beyond the front by this many spacings of a full archive. Three
  // new points are progress.
  static constexpr double kNewPointSpacings = 1.8;
  static constexpr double kNewPointWorth = 0.4;
  // So is moving every member forward by this share of that reach, or of the front's extent.
  static constexpr double kDepthPerReach = 0.1;
  static constexpr double kGreatestDepth = 1e-3;
  // With one optimum, a gain counts above this share of the objective's scale, and above its noise.
  static constexpr double kLeastGain = 2e-9;
  // Polishing goes on for less: it leaves the population behind, and with it the scale.
  static constexpr double kLeastPolishedGain = 1e-11;
  // A population whose first quartile closes in on its best by this factor may yet pass it.
  static constexpr double kClosingIn = 3;
  // That does not hold within this share of a length from a best that a descent has shown optimal.
  static constexpr double kSameBasin = 0.01;
  // Without anything feasible, a violation below this share of the least so far is progress.
  static constexpr double kLessViolation = 0.99;
  // The last look runs so many descents, for this share of the search's cost; more if the front is
  // a single point.
  static constexpr std::size_t kLeastLooks = 4;
  static constexpr std::size_t kLeastLooksForOne = 6;
  static constexpr std::size_t kMostLooks = 64;
  static constexpr std::size_t kLooksAtTies = 2;  // And so many of each move to a tie.
  static constexpr double kLookShare = 0.1;
  static constexpr double kCollapsedLookShare = 0.5;
  static constexpr double kLeapsPerQuietChild = 4;
  // A run stops at a cap when fewer of its cheapest children are left.
  static constexpr double kLeastChildren = 2;
};

}  // namespace blemo::tuning
