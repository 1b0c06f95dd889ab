#include "follower/search_responder.hpp"

#include <deque>

#include "core/hash.hpp"
#include "follower/challenge.hpp"
#include "follower/leeway.hpp"
#include "local/anticipating.hpp"
#include "local/calibration.hpp"
#include "local/grain.hpp"
#include "local/level_function.hpp"
#include "local/linearity.hpp"
#include "local/noise.hpp"
#include "local/relaxed.hpp"

namespace blemo {
namespace {

// A start that fails says little about this xu, so others are tried, ever further away.
constexpr int kOtherStarts = 6;
constexpr double kNearestOtherStart = 1e-3;
constexpr double kOtherStartGrowth = 5;

// The grain is refined if the cap buys so many responses.
constexpr double kResponsesToRefine = 300;
constexpr int kMostRefinements = 3;
constexpr double kStray = 100;
// Of the objective's scale: a gain that may be due to the rounding of xu.
constexpr double kNearTie = 1e-8;
// The leader's quadratic programs are dense.
constexpr std::size_t kMostLimits = 200;
constexpr double kSameAnswer = 1e-3;  // Of a length.
// The test takes at most half a response.
constexpr double kResponsesToTestLinearity = 10;

Responder::Traits search_traits(const LevelShape& shape) {
  const auto variables = static_cast<double>(shape.variables());
  return {.searches_bounds = true,
          .follows_hints = true,
          .starts_from_hints = true,
          .can_be_refuted = true,
          .is_often_refuted = !shape.space.movable(true).empty(),
          .needs_every_row_checked = !are_integers_enumerated(shape.space),
          .response_cost = 10 + 8 * variables,  // Four stencils, and their line searches.
          .challenge_cost = variables == 1 ? 70 : 300 + 40 * variables,
          .numbers_per_job = 4 * square(variables)};
}

Task<> find_working_start(Function& follower, Point& point, Random& random) {
  const Space& space = follower.shape.space;
  Probe probe;
  co_await follower.evaluate_centre(point, probe);
  for (int attempt = 0; point.failed() && attempt < kOtherStarts; ++attempt) {
    const double reach = std::min(kNearestOtherStart * std::pow(kOtherStartGrowth, attempt), 1.0);
    const Vector target = space.sample(random);
    for (std::size_t v = 0; v < point.x.size(); ++v) {
      point.x[v] = space.snap(v, point.x[v] + reach * (target[v] - point.x[v]));
    }
    co_await follower.evaluate_point(point, probe);
  }
}

Goal goal_of(const Query& query, const Point& start) {
  if (query.preference.by_weights) return Goal::weighted(to_vector(query.weights));
  if (start.failed()) return Goal::weighted(Vector(query.weights.size(), 1.0));
  return Goal::projection(start.outputs, query.weights.size());
}

double key_of(const Query& query) {
  return hash_of(query.xu,
                 hash_of(query.hint, hash_of(query.weights, query.preference.by_weights)));
}

Challenge::Breadth breadth_of(Depth depth) {
  if (depth == Depth::kGlobal) return Challenge::kEvolving;
  return depth == Depth::kAudit ? Challenge::kSampling : Challenge::kBoth;
}

Response as_response(const Function& follower, LocalResult result) {
  Response response;
  response.is_unbounded = result.violation == 0 && follower.shape.space.runs_away(result.point.x);
  response.is_optimal = result.optimal && !response.is_unbounded;
  response.evidence = result.coverage == Coverage::kComplete ? Evidence::kExact : Evidence::kLocal;
  response.violation = result.violation;
  response.raw_violation = follower.raw_violation(result.point);
  response.xl = std::move(result.point.x);
  response.objectives = std::move(result.point.outputs);
  response.objectives.resize(follower.shape.objectives);
  response.weights = std::move(result.weights);
  response.is_rough = result.is_rough;
  response.curvature = std::move(result.curvature);
  return response;
}

}  // namespace

SearchResponder::SearchResponder(Evaluator& problem)
    : Responder(search_traits(problem.shape(kLower))),
      shape_(problem.shape(kLower)),
      space_(problem.space(kLower)) {}

Task<> SearchResponder::calibrate(Job& job, Table xus) {
  co_await measure(job, xus);
  for (int round = 0; round < kMostRefinements && !space_.movable(false).empty(); ++round) {
    if (job.left(kLower) < kResponsesToRefine * traits.response_cost ||
        !co_await refine_grain(job, xus))
      break;
    co_await measure(job, xus);
  }
  if (job.left(kLower) < kResponsesToTestLinearity * traits.response_cost) co_return;
  LevelFunction first(job, kLower, units_, xus[0]);
  LevelFunction second(job, kLower, units_, xus[xus.size() - 1]);
  co_await measure_linearity(first, second, job.random.fork(0), units_);
}

Task<bool> SearchResponder::refine_grain(Job& job, const Table& xus) {
  std::deque<LevelFunction> followers;
  std::vector<LocalResult> optima(xus.size());
  const auto solve = [&](Function& follower, LocalResult& found, Random random) -> Task<> {
    Point start{space_.heart().sample(random), {}};
    co_await find_working_start(follower, start, random);
    const Goal goal = Goal::weighted(Vector(shape_.objectives, 1.0));
    found = co_await solve_continuous(follower, goal, std::move(start), random.fork(0));
    if (found.violation > 0) found = co_await search_for_feasibility(follower, random.fork(1));
  };
  std::vector<Task<>> solves;
  for (std::size_t i = 0; i < xus.size(); ++i) {
    solves.push_back(solve(followers.emplace_back(job, kLower, units_, xus[i]), optima[i],
                           Random(job.random.bits())));
  }
  co_await all_of(std::move(solves));

  // Far beyond the others, a solve may have got lost in rounding.
  Vector zooms;
  for (const LocalResult& found : optima) {
    double zoom = found.violation > 0 || space_.runs_away(found.point.x) ? kInfinity : 1;
    for (std::size_t v = 0; v < space_.size(); ++v)
      zoom = std::max(zoom, std::abs(found.point.x[v] - space_.anchor(v)) / space_.reach[v]);
    zooms.push_back(zoom);
  }
  GrainFinder finder(space_.size());
  for (std::size_t i = 0; i < optima.size(); ++i) {
    if (zooms[i] < kStray * std::ranges::min(zooms))
      co_await finder.add(followers[i], optima[i].point);
  }
  co_return finder.refine(space_);
}

Task<> SearchResponder::measure(Job& job, const Table& xus) {
  std::deque<LevelFunction> followers;
  std::vector<Function*> functions;
  for (std::size_t i = 0; i < xus.size(); ++i) {
    functions.push_back(&followers.emplace_back(job, kLower, units_, xus[i]));
  }
  units_ = co_await measure_units(functions, Random(job.random.bits()), {job.left(kLower), true});
}

Vector SearchResponder::noise() const {
  return is_calibrated() ? units_.limiting_noise(shape_.objectives) : Vector();
}

// The local solver stops within a few of its steps.
Responder::Resolution SearchResponder::resolution() const { return {units_.step, 30}; }

Task<Responses> SearchResponder::respond(Job& job, Query query, Random random) {
  assert(is_calibrated());
  job.begin_response();
  LevelFunction model(job, kLower, units_, query.xu);
  std::vector<SharedCurvature> known = curvatures_.known();
  if (query.curvature != nullptr) known.insert(known.begin(), query.curvature);
  model.known_curvatures = known;
  Averaged averaged(model);
  Anticipating follower(averaged);
  Point start{to_vector(query.hint), {}};
  co_await find_working_start(follower, start, random);
  Goal goal = goal_of(query, start);
  goal.may_be_rough = query.preference.may_be_rough && space_.movable(true).empty();
  LocalResult result;
  if (habits_.has(Habits::kOtherPiece)) {
    result = co_await solve_in_any_piece(follower, goal, std::move(start), random);
  } else {
    result = co_await solve_locally(follower, goal, std::move(start), random);
  }
  if (!result.optimal && !result.is_rough && query.preference.afresh &&
      result.coverage == Coverage::kLocal)
    co_await rescue(job, follower, result);

  Vector limits;
  if (result.optimal) {
    habits_.note(Habits::kResponse);
    if (!result.is_strict) habits_.note(Habits::kTie);
    if (result.curvature != nullptr) curvatures_.note(result.curvature, key_of(query));
    if (query.preference.wants_limits) limits = limits_at(result.point);
  }
  Responses responses;
  responses.push_back(as_response(follower, std::move(result)));
  responses.back().limits = std::move(limits);
  co_return responses;
}

// Only the better of the two ends is worth a search without derivatives.
Task<LocalResult> SearchResponder::solve_in_any_piece(Function& follower, Goal goal, Point start,
                                                      Random random) {
  const bool may_be_rough = std::exchange(goal.may_be_rough, space_.movable(true).empty());
  const Vector hint = start.x;
  LocalResult result = co_await solve_locally(follower, goal, std::move(start), random);
  // A hint that was all but right comes from a response that has looked already.
  const bool was_known = result.optimal && space_.is_within(kSameAnswer, hint, result.point.x);
  std::optional<Point> beyond;
  if (!result.is_strict && !was_known)
    beyond = co_await start_beyond_constraints(follower, goal, result.point);
  if (beyond) {
    LocalResult other = co_await solve_locally(follower, goal, std::move(*beyond), random.fork(1));
    if (goal.prefers(follower, other.point, result.point)) result = std::move(other);
  }
  goal.may_be_rough = false;
  if (result.is_rough && !may_be_rough)
    result = co_await solve_locally(follower, goal, result.point, random.fork(2));
  co_return result;
}

Task<> SearchResponder::rescue(Job& job, Function& follower, LocalResult& result) {
  if (!job.random.chance(habits_.chance_of_rescue())) co_return;
  LocalResult found = co_await search_for_feasibility(follower, Random(job.random.bits()));
  habits_.note(found.optimal ? Habits::kRescue : Habits::kFailedRescue);
  if (found.optimal || follower.raw_violation(found.point) < follower.raw_violation(result.point))
    result = std::move(found);
}

Task<Vector> SearchResponder::limits(Job& job, ConstSpan xu, ConstSpan xl) {
  // With noise no border is sharp.
  if (shape_.inequalities + shape_.variables() > kMostLimits ||
      units_.step > tuning::Differences::kStep)
    co_return Vector();
  Point point{to_vector(xl), Vector(shape_.outputs())};
  if (shape_.inequalities > 0) {
    LevelFunction model(job, kLower, units_, xu);
    Probe probe;
    co_await model.evaluate_point(point, probe);
  }
  co_return point.failed() ? Vector() : limits_at(point);
}

Vector SearchResponder::limits_at(const Point& point) const {
  Vector limits;
  for (std::size_t k = shape_.objectives; !shape_.is_equality(k); ++k)
    limits.push_back(point.outputs[k] / units_.scale[k]);
  for (std::size_t v = 0; v < space_.size(); ++v) {
    const double length =
        space_.integer[v] || space_.width(v) == 0 ? kInfinity : space_.length(v, space_.anchor(v));
    for (const double room : {point.x[v] - space_.low[v], space_.high[v] - point.x[v]})
      limits.push_back(-std::min(room / length, Space::kPlausibleZoom));
  }
  return limits;
}

Task<Judgement> SearchResponder::challenge(Job& job, Claim claim, Depth depth,
                                           std::vector<Vector> rivals) {
  LevelFunction model(job, kLower, units_, claim.xu);
  model.known_curvatures = curvatures_.known();
  Averaged follower(model);
  Point incumbent{to_vector(claim.xl), to_vector(claim.objectives)};
  incumbent.outputs.resize(shape_.outputs());
  Challenge attempt(follower, std::move(incumbent), Random(job.random.bits()));
  co_await attempt.try_rivals(rivals);
  // A gain that may be a tie's does not end the search.
  const auto is_refuted = [&] {
    const Verdict& so_far = attempt.verdict();
    return so_far.better && (shape_.objectives > 1 || so_far.gain >= kNearTie * units_.scale[0]);
  };
  const bool fell_to_rivals = is_refuted();
  // A strict optimum has been confirmed by the very points that another local solve would take.
  if (depth >= (may_have_ties() || shape_.objectives > 1 ? Depth::kAudit : Depth::kThorough) &&
      !is_refuted())
    co_await attempt.try_locally();
  for (int search = 0; search < global_searches(depth) && !is_refuted(); ++search)
    co_await attempt.try_globally(breadth_of(depth));
  // Whatever refuted it, later responses should know whether they could have done so themselves.
  if (is_refuted() && depth >= Depth::kGlobal && shape_.inequalities > 0 &&
      !habits_.has(Habits::kOtherPiece))
    co_await attempt.try_other_piece();

  const Verdict& verdict = attempt.verdict();
  Judgement judgement;
  judgement.fell_to_rivals = fell_to_rivals;
  judgement.gain = verdict.gain;
  if (depth >= Depth::kGlobal) judgement.evidence = Evidence::kGlobal;
  if (verdict.coverage == Coverage::kComplete) judgement.evidence = Evidence::kExact;
  if (verdict.runner_up) judgement.runner_up = as_response(follower, *verdict.runner_up);
  if (!verdict.better) co_return judgement;
  const Point& better = verdict.better->point;
  if (!is_refuted()) {
    const Rivalry rivalry{claim.xu, claim.xl, better.x, claim.objectives[0], better.outputs[0]};
    if (co_await is_tie(job, rivalry)) co_return judgement;
  }
  if (verdict.has_other_piece) habits_.note(Habits::kOtherPiece);
  judgement.refutation = as_response(follower, *verdict.better);
  co_return judgement;
}

void SearchResponder::commit() {
  curvatures_.commit();
  habits_.commit();
}

void SearchResponder::roll_back() {
  curvatures_.roll_back();
  habits_.roll_back();
}

void SearchResponder::save(const SnapshotWriter& file) const {
  curvatures_.save(file.section("curvatures"));
  Habits::visit(habits_, file.section("habits"));
  Units::visit(units_, file.section("units"), shape_);
  file.number("may_be_linear", units_.may_be_linear ? 1 : 0, kShare);
  if (units_.linear_slopes)
    file.numbers("linear_slopes", *units_.linear_slopes, units_.linear_slopes->size(), kFinite);
}

void SearchResponder::load(const SnapshotReader& file) {
  Units::visit(units_, file.section("units"), shape_);
  curvatures_.load(file.section("curvatures"));
  Habits::visit(habits_, file.section("habits"));
  double may_be_linear = 0;
  Vector slopes;
  file.number("may_be_linear", may_be_linear, kShare);
  file.numbers("linear_slopes", slopes, shape_.outputs() * shape_.variables(), kFinite);
  units_.may_be_linear = may_be_linear != 0;
  if (!slopes.empty()) units_.linear_slopes = std::make_shared<const Vector>(std::move(slopes));
}

}  // namespace blemo
