#include "follower/responders/search_responder.hpp"

#include <deque>

#include "core/hash.hpp"
#include "follower/responders/challenge.hpp"
#include "follower/ties/tie_test.hpp"
#include "function/anticipating.hpp"
#include "function/level_function.hpp"
#include "function/weighted_sum.hpp"
#include "local/multistart/relaxed.hpp"
#include "runtime/switch.hpp"
#include "scaling/affine_model.hpp"
#include "scaling/calibration.hpp"
#include "scaling/noise.hpp"
#include "scaling/resolution.hpp"

namespace blemo {
namespace {

// A start that fails says little about this xu, so others are tried, ever further away.
constexpr int kOtherStarts = 6;
constexpr double kNearestOtherStart = 1e-3;
constexpr double kOtherStartGrowth = 5;

// The resolution is refined if the cap buys so many responses.
constexpr double kResponsesToRefine = 300;
constexpr int kMostRefinements = 3;
constexpr double kStray = 100;
// Of the objective's scale: a gain that may be due to the rounding of xu.
constexpr double kNearTie = 1e-8;
// And one that no row may have, however imprecise the solve that found it.
constexpr double kLargeGap = 1e-3;
// The leader's quadratic programs are dense.
constexpr std::size_t kMostResiduals = 200;
constexpr double kSameAnswer = 1e-3;  // Of a length.
// The test takes at most half a response.
constexpr double kResponsesToTestLinearity = 10;

Responder::Traits search_traits(const LevelShape& shape) {
  const auto variables = static_cast<double>(shape.variables());
  Responder::Doubt doubt = Responder::Doubt::kRefutable;
  if (!shape.space.movable(true).empty()) doubt = Responder::Doubt::kOftenRefuted;
  if (!are_integers_enumerated(shape.space)) doubt = Responder::Doubt::kEachAlone;
  return {.hint = Responder::Hint::kSteers,
          .doubt = doubt,
          .searches_bounds = true,
          .costs = {.response = 10 + 8 * variables,  // Four stencils, and their line searches.
                    .challenge = variables == 1 ? 70 : 300 + 40 * variables,
                    .numbers = 4 * square(variables)}};
}

Task<> find_working_start(Function& follower, Point& point, Random& random) {
  const Space& space = follower.shape.space;
  Probe probe;
  co_await follower.evaluate_centre(point, probe);
  for (int attempt = 0; point.failed() && attempt < kOtherStarts; ++attempt) {
    const double radius = std::min(kNearestOtherStart * std::pow(kOtherStartGrowth, attempt), 1.0);
    const Vector target = space.sample(random);
    for (std::size_t v = 0; v < point.x.size(); ++v) {
      point.x[v] = space.snap(v, point.x[v] + radius * (target[v] - point.x[v]));
    }
    co_await follower.evaluate_point(point, probe);
  }
}

Goal goal_of(const Query& query, const Point& start, const Units& units) {
  if (query.preference.in_own_units) return Goal::weighted(scaled_weights(query.weights, units));
  if (query.preference.by_weights) return Goal::weighted(to_vector(query.weights));
  if (start.failed()) return Goal::weighted(Vector(query.weights.size(), 1.0));
  return Goal::achievement(start.outputs, query.weights.size());
}

double key_of(const Query& query) {
  return hash_of(query.xu,
                 hash_of(query.hint, hash_of(query.weights, query.preference.by_weights)));
}

Challenge::Breadth breadth_of(Depth depth) {
  if (depth == Depth::kGlobal) return Challenge::kEvolving;
  return depth == Depth::kAudit ? Challenge::kSampling : Challenge::kBoth;
}

Evidence evidence_of(const Verdict& verdict, Depth depth) {
  if (verdict.coverage == Coverage::kComplete) return Evidence::kExact;
  return depth >= Depth::kGlobal ? Evidence::kGlobal : Evidence::kLocal;
}

// Whether a doubt about the objective is far beyond what it usually varies by, although no variable
// is far out. A huge coefficient does that, and the solver then cannot tell an optimum.
bool is_lost_in_rounding(const Function& follower, ConstSpan xl, double value, double doubt) {
  const Space& space = follower.shape.space;
  for (std::size_t v = 0; v < space.size(); ++v) {
    if (space.length(v, xl[v]) > Space::kPlausibleZoom * space.length(v, space.anchor(v)))
      return false;
  }
  return follower.shape.objectives == 1 && doubt > follower.units.scale[0] + std::abs(value);
}

Response as_response(const Function& follower, LocalResult result) {
  Response response;
  response.is_unbounded = result.violation == 0 && follower.shape.space.runs_away(result.point.x);
  response.is_optimal = result.optimal && !response.is_unbounded &&
                        !(follower.shape.inequalities > 0 &&
                          is_lost_in_rounding(follower, result.point.x, result.point.outputs[0],
                                              result.precision[0]));
  response.evidence = result.coverage == Coverage::kComplete ? Evidence::kExact : Evidence::kLocal;
  response.violation = result.violation;
  response.raw_violation = follower.raw_violation(result.point);
  const Vector noise = follower.units.noise_tolerance();
  if (response.is_optimal && !first_broken(follower.shape, result.point.outputs, noise))
    response.raw_violation = 0;
  response.xl = std::move(result.point.x);
  response.objectives = std::move(result.point.outputs);
  response.objectives.resize(follower.shape.objectives);
  response.weights = std::move(result.weights);
  response.hessians = std::move(result.hessians);
  return response;
}

// What a challenge has shown the follower to gain beyond an answer that improves on the claim.
double gain_left(const Verdict& verdict, const Claim& claim, const Response& improved) {
  double gained = 0;
  for (std::size_t k = 0; k < improved.objectives.size(); ++k)
    gained = std::max(gained, claim.objectives[k] - improved.objectives[k]);
  return verdict.gain - gained;
}

}  // namespace

SearchResponder::SearchResponder(Evaluator& problem)
    : Responder(search_traits(problem.shape(kLower))),
      shape_(problem.shape(kLower)),
      space_(problem.space(kLower)) {}

Task<> SearchResponder::calibrate(Job& job, Table xus) {
  co_await measure(job, xus);
  for (int round = 0; round < kMostRefinements && !space_.movable(false).empty(); ++round) {
    if (job.left(kLower) < kResponsesToRefine * traits.costs.response || !is_on<"resolution">() ||
        !co_await refine_resolution(job, xus))
      break;
    co_await measure(job, xus);
  }
  if (job.left(kLower) < kResponsesToTestLinearity * traits.costs.response) co_return;
  LevelFunction first(job, kLower, units_, xus[0]);
  LevelFunction second(job, kLower, units_, xus[xus.size() - 1]);
  co_await measure_linearity(first, second, job.random.fork(0), units_);
}

Task<bool> SearchResponder::refine_resolution(Job& job, const Table& xus) {
  std::deque<LevelFunction> followers;
  std::vector<LocalResult> optima(xus.size());
  const auto solve = [&](Function& follower, LocalResult& found, Random random) -> Task<> {
    Point start{space_.heart().sample(random), {}};
    co_await find_working_start(follower, start, random);
    const Goal goal = Goal::weighted(Vector(shape_.objectives, 1.0));
    found = co_await solve_continuous(follower, goal, std::move(start), random.fork(0));
    if (found.violation > 0) found = co_await search_for_feasibility(follower, random.fork(1));
  };
  Tasks solves;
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
      zoom = std::max(zoom, std::abs(found.point.x[v] - space_.anchor(v)) / space_.radius[v]);
    zooms.push_back(zoom);
  }
  ResolutionFinder finder(space_.size());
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
  std::vector<SharedHessians> known = hessians_.known();
  if (query.hessians != nullptr) known.insert(known.begin(), query.hessians);
  if (!known.empty() && is_on<"shared_hessians">()) model.known_hessians = known;
  Averaged averaged(model);
  Anticipating follower(averaged);
  Point start{to_vector(query.hint), {}};
  co_await find_working_start(follower, start, random);
  const Goal goal = goal_of(query, start, units_);
  LocalResult result;
  if (statistics_.has(SolveStatistics::kOtherPiece) && is_on<"other_piece">()) {
    result = co_await solve_in_any_piece(follower, goal, std::move(start), random);
  } else {
    result = co_await solve_locally(follower, goal, std::move(start), random);
  }
  // Until there has been a response, "infeasible" must not rest on one local solve.
  if (!result.optimal && query.preference.afresh && result.coverage == Coverage::kLocal &&
      !statistics_.has(SolveStatistics::kResponse)) {
    LocalResult found = co_await search_for_feasibility(follower, Random(job.random.bits()));
    if (found.optimal || follower.raw_violation(found.point) < follower.raw_violation(result.point))
      result = std::move(found);
  }
  Vector residuals;
  Vector duals;
  if (result.optimal) {
    statistics_.note(SolveStatistics::kResponse);
    if (!result.is_strict) statistics_.note(SolveStatistics::kTie);
    if (result.hessians != nullptr) hessians_.note(result.hessians, key_of(query));
    if (query.preference.wants_active_set) {
      residuals = residuals_at(result.point);
      duals = std::move(result.duals);
    }
  }
  const bool is_strict = result.is_strict && space_.movable(true).empty();
  Responses responses;
  responses.push_back(as_response(follower, std::move(result)));
  responses.back().is_strict = is_strict;
  responses.back().residuals = std::move(residuals);
  responses.back().duals = std::move(duals);
  co_return responses;
}

// Only the better of the two ends is worth a search without derivatives.
Task<LocalResult> SearchResponder::solve_in_any_piece(Function& follower, Goal goal, Point start,
                                                      Random random) {
  goal.may_be_rough = space_.movable(true).empty();
  const Vector hint = start.x;
  LocalResult result = co_await solve_locally(follower, goal, std::move(start), random);
  // A hint that was all but right comes from a response that has looked already.
  const bool was_known = result.optimal && space_.is_within(kSameAnswer, hint, result.point.x);
  std::optional<Point> beyond;
  if (!result.is_strict && !was_known)
    beyond = co_await start_beyond_constraints(follower, goal, result.point);
  if (beyond) {
    LocalResult other = co_await solve_locally(follower, goal, std::move(*beyond), random.fork(1));
    if (other.violation <= result.violation && goal.prefers(follower, other.point, result.point))
      result = std::move(other);
  }
  goal.may_be_rough = false;
  if (result.is_rough)
    result = co_await solve_locally(follower, goal, result.point, random.fork(2));
  co_return result;
}

Task<Vector> SearchResponder::residuals(Job& job, ConstSpan xu, ConstSpan xl) {
  // With noise no border is sharp.
  if (shape_.inequalities + shape_.variables() > kMostResiduals ||
      units_.step > tuning::Differences::kStep)
    co_return Vector();
  Point point{to_vector(xl), Vector(shape_.outputs())};
  if (shape_.inequalities > 0) {
    LevelFunction model(job, kLower, units_, xu);
    Probe probe;
    co_await model.evaluate_point(point, probe);
  }
  co_return point.failed() ? Vector() : residuals_at(point);
}

Vector SearchResponder::residuals_at(const Point& point) const {
  Vector residuals;
  for (std::size_t k = shape_.objectives; !shape_.is_equality(k); ++k)
    residuals.push_back(point.outputs[k] / units_.scale[k]);
  for (std::size_t v = 0; v < space_.size(); ++v) {
    const double length =
        space_.integer[v] || space_.width(v) == 0 ? kInfinity : space_.length(v, space_.anchor(v));
    for (const double room : {point.x[v] - space_.low[v], space_.high[v] - point.x[v]})
      residuals.push_back(-std::min(room / length, Space::kPlausibleZoom));
  }
  return residuals;
}

Task<Judgement> SearchResponder::challenge(Job& job, Claim claim, Depth depth,
                                           std::vector<Vector> alternatives) {
  if (claim.summed_weights.size() > 1)
    co_return co_await challenge_sum(job, claim, depth, std::move(alternatives));
  LevelFunction model(job, kLower, units_, claim.xu);
  model.known_hessians = hessians_.known();
  Averaged follower(model);
  Point incumbent{to_vector(claim.xl), to_vector(claim.objectives)};
  incumbent.outputs.resize(shape_.outputs());
  Challenge attempt(follower, std::move(incumbent), Random(job.random.bits()));
  // A gain that may be a tie's does not end the search.
  const auto is_refuted = [&] {
    const Verdict& so_far = attempt.verdict();
    return so_far.better && (shape_.objectives > 1 || so_far.gain >= kNearTie * units_.scale[0]);
  };
  bool fell_to_alternatives = true;
  try {
    co_await attempt.try_alternatives(alternatives);
    fell_to_alternatives = is_refuted();
    // A strict optimum has been confirmed by the very points that another local solve would take.
    if (depth >= (may_have_ties() || shape_.objectives > 1 ? Depth::kAudit : Depth::kThorough) &&
        !is_refuted())
      co_await attempt.try_locally();
    for (int search = 0; search < global_searches(depth) && !is_refuted(); ++search)
      co_await attempt.try_globally(breadth_of(depth));
    // Whatever refuted it, later responses should know whether they could have done so themselves.
    if (is_refuted() && depth >= Depth::kGlobal && !statistics_.has(SolveStatistics::kOtherPiece))
      co_await attempt.try_other_piece();
  } catch (const Job::OutOfBudget&) {
    // A cap must not hide a better point that has been found.
    if (!is_refuted()) throw;
  }
  const Verdict& verdict = attempt.verdict();
  Judgement judgement;
  judgement.fell_to_alternatives = fell_to_alternatives;
  judgement.gain = verdict.gain;
  judgement.evidence = evidence_of(verdict, depth);
  if (verdict.local_optimum)
    judgement.local_optimum = as_response(follower, *verdict.local_optimum);
  const double unexplained = verdict.gain - 2 * units_.noise_tolerance()[0];
  if (!verdict.better &&
      is_lost_in_rounding(follower, claim.xl, claim.objectives[0], unexplained / kLargeGap))
    judgement.refutation = no_response({claim.xu, claim.xl, claim.weights, {}}).front();
  if (!verdict.better && !judgement.refutation && verdict.improvement) {
    Response improved = as_response(follower, *verdict.improvement);
    improved.weights = to_vector(claim.weights);
    improved.gap = gain_left(verdict, claim, improved);
    if (improved.is_optimal) judgement.improvement = std::move(improved);
  }
  if (!verdict.better) co_return judgement;
  const Point& better = verdict.better->point;
  if (!is_refuted()) {
    const AnswerPair pair{claim.xu, claim.xl, better.x, claim.objectives[0], better.outputs[0]};
    if (co_await is_tie(job, pair)) co_return judgement;
  }
  if (verdict.has_other_piece) statistics_.note(SolveStatistics::kOtherPiece);
  judgement.refutation = as_response(follower, *verdict.better);
  co_return judgement;
}

// An efficient point may still be a mere local optimum of the sum.
Task<Judgement> SearchResponder::challenge_sum(Job& job, Claim claim, Depth depth,
                                               std::vector<Vector> alternatives) {
  LevelFunction model(job, kLower, units_, claim.xu);
  Averaged follower(model);
  WeightedSum sum(follower, to_vector(claim.summed_weights));
  Point incumbent{to_vector(claim.xl), Vector(sum.shape.outputs())};
  incumbent.outputs[0] = sum.of(claim.objectives);
  Challenge attempt(sum, std::move(incumbent), Random(job.random.bits()));
  Judgement judgement;
  try {
    co_await attempt.try_alternatives(alternatives);
    for (int search = 0; search < global_searches(depth) && !attempt.verdict().better; ++search)
      co_await attempt.try_globally(breadth_of(depth));
    judgement.evidence = evidence_of(attempt.verdict(), depth);
    const std::optional<LocalResult>& better = attempt.verdict().better;
    if (!better) co_return judgement;
    const Query query{claim.xu, better->point.x, claim.summed_weights, {.in_own_units = true}};
    Job own(job, Random(job.random.bits()), nullptr, false);
    const Responses found = co_await respond(own, query, Random(job.random.bits()));
    judgement.refutation = found.front();
  } catch (const Job::OutOfBudget&) {
    if (!attempt.verdict().better) throw;
    judgement.refutation = no_response({claim.xu, claim.xl, claim.weights, {}}).front();
  }
  co_return judgement;
}

Task<RowCheck> SearchResponder::verify(Job& job, ConstRow row, Depth depth,
                                       std::vector<Vector> alternatives) {
  LevelFunction model(job, kLower, units_, row.xu());
  Averaged follower(model);
  Point point{to_vector(row.xl()), {}};
  Probe probe;
  co_await follower.evaluate_point(point, probe);
  if (point.failed()) co_return RowCheck{kInfinity, point.x};
  Vector tolerance = units_.noise_tolerance();
  co_await measure_tolerance(job, kLower, row.xu(), point.x, point.outputs, kRounded, tolerance);
  if (first_broken(shape_, point.outputs, tolerance)) co_return RowCheck{kInfinity, point.x};

  Challenge attempt(follower, point, job.random);
  co_await attempt.try_alternatives(alternatives);
  if (alternatives.empty()) co_await attempt.try_locally();
  for (int search = 0; search < global_searches(depth); ++search)
    co_await attempt.try_globally(Challenge::kBoth);
  const Verdict& verdict = attempt.verdict();
  const auto& found = verdict.better ? verdict.better : verdict.local_optimum;
  co_return RowCheck{verdict.gain, found ? found->point.x : point.x};
}

void SearchResponder::commit() {
  hessians_.commit();
  statistics_.commit();
}

void SearchResponder::roll_back() {
  hessians_.roll_back();
  statistics_.roll_back();
}

void SearchResponder::save(const SnapshotWriter& file) const {
  hessians_.save(file.section("hessians"));
  SolveStatistics::visit(statistics_, file.section("statistics"));
  Units::visit(units_, file.section("units"), shape_);
  file.number("may_be_linear", units_.may_be_linear ? 1 : 0, kShare);
  if (units_.linear_jacobian)
    file.numbers("linear_jacobian", *units_.linear_jacobian, units_.linear_jacobian->size(),
                 kFinite);
}

void SearchResponder::load(const SnapshotReader& file) {
  Units::visit(units_, file.section("units"), shape_);
  hessians_.load(file.section("hessians"));
  SolveStatistics::visit(statistics_, file.section("statistics"));
  double may_be_linear = 0;
  Vector slopes;
  file.number("may_be_linear", may_be_linear, kShare);
  file.numbers("linear_jacobian", slopes, shape_.outputs() * shape_.variables(), kFinite);
  units_.may_be_linear = may_be_linear != 0;
  if (!slopes.empty()) units_.linear_jacobian = std::make_shared<const Vector>(std::move(slopes));
}

}  // namespace blemo
