#pragma once

#include <memory>
#include <optional>

#include "follower/response.hpp"
#include "model/row.hpp"
#include "runtime/jobs.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// How hard a response has been, or is to be, challenged.
enum class Depth : std::uint8_t {
  kLocal,
  kAlternatives,
  kGlobal,
  kAudit,     // A local solve, and a global search that also samples for narrow basins.
  kThorough,  // As verify tries one of many rows.
  kUtmost,    // As it tries one of a few.
};

constexpr std::size_t kFewRows = 10;
constexpr std::size_t kCalibrationPoints = 3;  // The follower's units are medians over so many xu.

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
  bool wants_active_set = false;
  // The weights are in the objectives' own units, and not in the responder's scaling.
  bool in_own_units = false;
  // The leader wants something else of the ties than when it last asked.
  bool chooses_anew = false;
  // In that choice, its objectives after the first stand for inequalities.
  bool has_one_objective = false;
  // The follower is asked although its answer is known: to see that it has not changed, or because
  // only a solve shows its ties.
  bool checks_again = false;
  bool only_for_ties = false;
  // The hint comes from a proof. It is to be among the answers, if it is as good as they are.
  bool offers_hint = false;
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
  ConstSpan weights;  // One per objective; positive, with sum 1.
  Preference preference;
  Company company{};
  SharedHessians hessians{};         // As a response nearby had it.
  const Responses* known = nullptr;  // From elsewhere. They stand in for a solve.
};

// That xl is an optimal response to xu. The spans must last until it has been judged.
struct Claim {
  ConstSpan xu;
  ConstSpan xl;
  ConstSpan objectives;
  ConstSpan weights;
  // A pessimistic leader also claims that no other answer is worse for it.
  ConstSpan leaders_objectives{};
  ConstSpan worst_limits{};
  // If given, the claim is that xl has the least sum with these weights, in the objectives' units.
  ConstSpan summed_weights{};
};

struct Judgement {
  // The most that any objective gained, in its own units, at a point found to be no worse in all.
  double gain = 0;
  std::optional<Response> refutation;
  // If the claim stands: the same optimum, found more precisely, which is to take its place.
  std::optional<Response> improvement;
  std::optional<Response> local_optimum;  // Another local optimum, which may win at another xu.
  Evidence evidence = Evidence::kLocal;   // For the claim, if it stands.
  bool fell_to_alternatives = false;      // So no global search was needed.
};

// What `verify` has found at a row.
struct RowCheck {
  double gap = 0;        // Infinite if the row is infeasible.
  Vector alternative{};  // An answer that other rows should be held against, if any.
};

// The follower, as the Oracle knows it. Each kind is one file in responders/. Jobs on different
// threads share a responder if the problem is concurrent.
class Responder {
 public:
  // What a query's hint does. Each kind includes the one before.
  enum class Hint : std::uint8_t {
    kIgnored,
    kStarts,  // So it is worth predicting.
    kSteers,  // So the leader can choose among ties and trade-offs by it.
  };
  // How far its answers are to be doubted. Each kind includes the one before.
  enum class Doubt : std::uint8_t {
    kNone,
    kRefutable,     // So they must be challenged.
    kOftenRefuted,  // So they face alternatives before any has been refuted.
    kEachAlone,     // So a sample of them says little of the others.
  };
  // First guesses, in lower evaluations.
  struct Costs {
    double solve = 0;  // Of a solver's work on a response, which is not counted.
    double response = 1;
    double challenge = 1;
    double leaders_challenge = 0.1;  // In upper evaluations.
    double numbers = 1;              // The memory of a paused response.
  };
  struct Traits {
    bool follows_hints() const { return hint == Hint::kSteers; }
    bool starts_from_hints() const { return hint >= Hint::kStarts; }
    bool can_be_refuted() const { return doubt >= Doubt::kRefutable; }
    bool is_often_refuted() const { return doubt >= Doubt::kOftenRefuted; }
    bool needs_every_row_checked() const { return doubt == Doubt::kEachAlone; }

    Hint hint = Hint::kIgnored;
    Doubt doubt = Doubt::kNone;
    bool searches_bounds = false;  // So the model's features within them must be surveyed.
    bool knows_regions = false;    // Its solver can tell where an answer's basis stays optimal.
    bool asks_the_leader = false;  // Its solver evaluates the leader to choose among ties.
    bool lists_answers = false;    // Each response holds all of its optimal answers.
    Costs costs{};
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

  // What a query's weights are divided by, to be in the objectives' own units. None stand for 1.
  virtual Vector weight_scales() const { return {}; }
  Vector to_own_units(ConstSpan weights) const;
  Vector from_own_units(ConstSpan weights) const;

  // Takes answers from elsewhere as its own, if it keeps any. The weights are in their own units.
  virtual void remember(ConstSpan /*xu*/, ConstSpan /*weights*/, const Responses& /*answers*/) {}

  // Called between generations, if the leader's best solution rests on a tie.
  virtual void expect_ties() {}

  // How many of its solves have ended in each way, if it can tell.
  using Outcomes = std::array<double, kOutcomes>;
  virtual Outcomes outcomes() const { return {}; }

  // Counts itself against the job's responses.
  virtual Task<Responses> respond(Job& job, Query query, Random random) = 0;

  // As in a response, for an answer at hand; none if it does not know them.
  virtual Task<Vector> residuals(Job& /*job*/, ConstSpan /*xu*/, ConstSpan /*xl*/) { co_return {}; }
  // The xu with the least weighted sum of the leader's objectives, in the critical region of a
  // response; empty if it finds none.
  virtual Task<Vector> best_in_region(Job& /*job*/, ConstRow /*row*/, Vector /*weights*/) {
    co_return {};
  }

  // `alternatives` are responses to other xu, the most promising first. Requires that it can be
  // refuted.
  virtual Task<Judgement> challenge(Job& job, Claim claim, Depth depth,
                                    std::vector<Vector> alternatives);
  // For a row from anywhere. With `alternatives`, it is only held against those.
  virtual Task<RowCheck> verify(Job& job, ConstRow row, Depth depth,
                                std::vector<Vector> alternatives);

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

// For one end of the follower's front, whatever the objectives' units.
Vector end_weights(std::size_t objectives, std::size_t favoured);

// For a query without an answer. `violation` is in the model's units, and infinite if unknown.
Responses no_response(const Query& query, double violation = kInfinity);

}  // namespace blemo
