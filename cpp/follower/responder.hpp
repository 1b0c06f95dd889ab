#pragma once

#include <memory>
#include <optional>

#include "local/curvature.hpp"
#include "runtime/jobs.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// What backs a response. Files hold these numbers, so a new kind goes at the end.
enum class Evidence : std::uint8_t { kLocal, kGlobal, kSolver, kExact };
inline constexpr std::array kEvidenceNames = {"local", "global", "solver", "exact"};

// How hard a response has been, or is to be, challenged.
enum class Depth : std::uint8_t {
  kLocal,
  kAgainstRivals,
  kGlobal,
  kAudit,     // A local solve, and a global search that also samples for narrow basins.
  kThorough,  // As verify tries one of many rows.
  kUtmost,    // As it tries one of a few.
};

constexpr std::size_t kFewRows = 10;

// A call of a solver, in evaluations. A small LP takes HiGHS about as long as fifty in Python.
constexpr double kCostOfASolve = 50;

inline int global_searches(Depth depth) {
  return std::array{0, 0, 1, 1, 3, 12}[static_cast<std::size_t>(depth)];
}

// How the leader wants one of the follower's optimal answers to be picked.
struct Preference {
  // By the query's weights. If not, a responder that follows hints improves on the hint evenly.
  bool by_weights = false;
  // The hint is a blind guess, so that failing from there proves little.
  bool afresh = false;
  // Any of the tied answers will do for now, best one like the hint.
  bool leaves_ties = false;
  // Where the last digits are dear, a point near the answer will do for now.
  bool may_be_rough = false;
  bool wants_limits = false;
  // The leader wants something else of the ties than when it last asked.
  bool chooses_anew = false;
};

// The queries that a job asks together, which share what it has left.
struct Company {
  std::size_t size = 1;
  std::size_t before = 0;  // This query.

  double still_to_come() const { return static_cast<double>(size - before); }
};

// The spans must last until the response is ready.
struct Query {
  ConstSpan xu;
  ConstSpan hint;     // An xl to start from.
  ConstSpan weights;  // One per objective, in the responder's own scaling; positive, with sum 1.
  Preference preference;
  Company company{};
  SharedCurvature curvature{};  // As a response nearby had it.
};

struct Response {
  bool is_optimal = false;    // If not, xl is only the best attempt.
  bool is_unbounded = false;  // The attempt kept gaining, with no bound in its way.
  Evidence evidence = Evidence::kLocal;
  Vector xl;
  Vector objectives;
  Vector weights;  // For which xl is optimal, as in a query.
  // Of an attempt, scaled and in the model's units. Infinite if nothing is known.
  double violation = kInfinity;
  double raw_violation = kInfinity;
  bool is_rough = false;  // Feasible, and still to be finished. It is not optimal.
  SharedCurvature curvature{};
  // If the query asks and the responder knows: its inequalities, then the lower and upper bound of
  // each variable. They are scaled, and negative where slack.
  Vector limits{};
  double gap = 0;  // What the follower is known to be able to gain.
  // For a pessimistic leader: the worst value of each of its constraints at any optimal answer.
  Vector worst_limits{};
};

// One response, or several that are tied; never none. An attempt stands alone.
using Responses = std::vector<Response>;

// That xl is an optimal response to xu. The spans must last until it has been judged.
struct Claim {
  ConstSpan xu;
  ConstSpan xl;
  ConstSpan objectives;
  ConstSpan weights;
  // A pessimistic leader also claims that no other answer is worse for it.
  ConstSpan leaders_objectives{};
  ConstSpan worst_limits{};
};

struct Judgement {
  // The most that any objective gained, in its own units, at a point found to be no worse in all.
  double gain = 0;
  std::optional<Response> refutation;
  std::optional<Response> runner_up;     // Another local optimum, which may win at another xu.
  Evidence evidence = Evidence::kLocal;  // For the claim, if it stands.
  bool fell_to_rivals = false;           // So no global search was needed.
};

// The follower, as the leader's search knows it. Each kind is one file in this folder. Jobs on
// different threads share a responder if the problem is concurrent.
class Responder {
 public:
  struct Traits {
    bool searches_bounds = false;    // So the model's features within them must be surveyed.
    bool follows_hints = false;      // So the leader can steer among ties and trade-offs by xl.
    bool starts_from_hints = false;  // So a child's xl is worth predicting.
    bool can_be_refuted = false;     // So its responses must be challenged.
    bool is_often_refuted = false;   // So they face rivals before any has fallen.
    bool needs_every_row_checked = false;  // A sample of its responses says little of the others.
    bool knows_regions = false;    // Its solver can tell where an answer's basis stays optimal.
    bool asks_the_leader = false;  // Its solver evaluates the leader to choose among ties.
    // What a response is taken to cost beyond its evaluations: a solver's work is not counted.
    double hidden_cost = 0;
    // First guesses, in lower evaluations.
    double response_cost = 1;
    double challenge_cost = 1;
    double leaders_challenge_cost = 0.1;  // In upper evaluations.
    double numbers_per_job = 1;           // The memory of a paused response.
  };

  explicit Responder(const Traits& own_traits) : traits(own_traits) {}
  Responder(const Responder&) = delete;
  Responder& operator=(const Responder&) = delete;
  virtual ~Responder() = default;

  // Learns the follower's units at some xu, a row each. It comes before any response.
  virtual Task<> calibrate(Job& job, Table xus) = 0;
  virtual bool is_calibrated() const = 0;

  // The finest change of xu, as a share of its range, whose effect a response shows reliably.
  struct Resolution {
    double finest;
    double doubt;  // It may be this many times coarser.
  };
  virtual Resolution resolution() const = 0;

  // The deviation of each objective's noise, if it knows of any.
  virtual Vector noise() const { return {}; }

  // False while every response has been a strict optimum, with no other answer nearly as good.
  virtual bool may_have_ties() const { return true; }

  // How many of its solves have ended in each way, if it can tell.
  using Outcomes = std::array<double, kOutcomes>;
  virtual Outcomes outcomes() const { return {}; }

  // Counts itself against the job's responses.
  virtual Task<Responses> respond(Job& job, Query query, Random random) = 0;

  // As in a response, for an answer at hand; none if it does not know them.
  virtual Task<Vector> limits(Job& /*job*/, ConstSpan /*xu*/, ConstSpan /*xl*/) { co_return {}; }
  // `rivals` are responses to other xu, the most promising first. Requires traits.can_be_refuted.
  virtual Task<Judgement> challenge(Job& job, Claim claim, Depth depth, std::vector<Vector> rivals);

  // What it has learnt. A snapshot holds what stood at the last commit, and may lack any of it.
  virtual void commit() {}
  virtual void roll_back() {}
  virtual void save(const SnapshotWriter& file) const = 0;
  virtual void load(const SnapshotReader& file) = 0;

  const Traits traits;
};

// The kind that suits what the problem offers, whatever the leader expects of it.
std::unique_ptr<Responder> make_responder(Evaluator& problem);

// Finds the follower's features where the leader's search has not, and calibrates it.
Task<> calibrate_alone(Job& job, Evaluator& problem, Responder& responder, Table xus);

// For a query without an answer. `violation` is in the model's units, and infinite if unknown.
Responses no_response(const Query& query, double violation = kInfinity);

}  // namespace blemo
