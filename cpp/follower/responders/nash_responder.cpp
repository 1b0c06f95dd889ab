#include "follower/responders/nash_responder.hpp"

#include "follower/responders/anderson.hpp"
#include "follower/responders/stationary_point.hpp"

namespace blemo {
namespace {

struct NashTuning {
  // How far a best reply may lie from the equilibrium, as a share of a length. The second holds
  // once further steps no longer help, and the third if a solver of the user's gives the replies.
  static constexpr double kExact = 1e-10;
  static constexpr double kRough = 1e-7;
  static constexpr double kRoughForSolver = 1e-5;
  static constexpr int kMostAcceleratedSteps = 30;
  static constexpr int kMostIdleSteps = 4;
  static constexpr double kProgress = 0.9;
  // Acceleration and turns alternate so many times from a start.
  static constexpr int kRounds = 3;
  static constexpr int kSweeps = 3;
  static constexpr int kSweepsWithIntegers = 8;
  static constexpr int kOtherStarts = 2;
  static constexpr int kOtherStartsWithIntegers = 6;
  // A game of integers with up to so many profiles is then started from each.
  static constexpr double kMostProfiles = 256;
  // A continuous game of up to so many variables is then solved by its slopes. A player is content
  // there if a reply gains less than this share of its scale.
  static constexpr int kStartsBySlopes = 3;
  static constexpr std::size_t kMostBySlopes = 20;
  static constexpr double kIndifferent = 1e-9;
  // Equilibria that a challenge may refute in a row, before it takes the xu to have none.
  static constexpr int kMostRefutations = 4;
  static constexpr double kUsualSweeps = 3;
};

}  // namespace

// Simultaneous replies, accelerated, converge fast near a smooth equilibrium even where they would
// diverge. Taking turns is slower, but copes with shared constraints, integers and far starts.
class NashResponder::Search {
 public:
  Search(NashResponder& game, Job& job, const Query& query, Random random)
      : game_(game),
        job_(job),
        query_(query),
        space_(game.problem_.shape(kLower).space),
        has_integers_(!space_.movable(true).empty()),
        random_(random),
        xl_(to_vector(query.hint)),
        replies_(game.size()) {
    query_.preference.leaves_ties = true;
    for (std::size_t i = 0; i < game.size(); ++i) {
      if (!game.traits_of(i).follows_hints()) roughest_ = NashTuning::kRoughForSolver;
    }
  }

  Task<Response> run() {
    bool is_found = co_await settle();
    const int starts =
        has_integers_ ? NashTuning::kOtherStartsWithIntegers : NashTuning::kOtherStarts;
    for (int start = 0; start < starts && !is_found; ++start) {
      xl_ = space_.zoomed(1).sample(random_);
      is_found = co_await settle();
    }
    if (!is_found) is_found = co_await try_every_profile();
    for (int start = 0; start < NashTuning::kStartsBySlopes && !is_found; ++start)
      is_found = co_await follow_slopes();
    if (is_found) co_return found_;
    game_.has_failed_ = true;
    Response attempt = no_response(query_, least_move_).front();
    attempt.is_unbounded = is_unbounded_;
    if (is_unbounded_) attempt.xl = xl_;
    co_return attempt;
  }

 private:
  Task<bool> settle() {
    bool is_found = false;
    for (int round = 0; round < NashTuning::kRounds && !is_found; ++round) {
      is_last_round_ = round + 1 == NashTuning::kRounds;
      rough_ = is_last_round_ ? roughest_ : NashTuning::kRough;
      if (!space_.movable(false).empty()) is_found = co_await accelerate();
      if (!is_found)
        is_found = co_await take_turns(has_integers_ ? NashTuning::kSweepsWithIntegers
                                                     : NashTuning::kSweeps);
    }
    co_return is_found;
  }

  Task<> reply(std::size_t i, Random random) {
    Responses answers = co_await game_.ask(job_, i, query_, xl_, random);
    replies_[i] = std::move(answers.front());
    is_unbounded_ |= replies_[i].is_unbounded;
  }

  Span part(Vector& xl, std::size_t i) const { return game_.seat(i).variables.of(Span(xl)); }

  // Nothing if a follower has no reply.
  Task<Vector> replies_to_all() {
    Tasks tasks;
    for (std::size_t i = 0; i < game_.size(); ++i)
      tasks.push_back(reply(i, Random(random_.bits())));
    co_await all_of(std::move(tasks));
    if (!std::ranges::all_of(replies_, &Response::is_optimal)) co_return Vector();
    Vector replied(xl_.size());
    for (std::size_t i = 0; i < game_.size(); ++i) assign(part(replied, i), replies_[i].xl);
    co_return replied;
  }

  // Leaves the best point that it has seen.
  Task<bool> accelerate() {
    const std::size_t n = xl_.size();
    Vector lengths(n);
    for (std::size_t v = 0; v < n; ++v)
      lengths[v] = space_.width(v) > 0 ? space_.length(v, xl_[v]) : 1;
    // What suits firms whose outputs add up: each would otherwise make up for all the others.
    const double damping = 2 / static_cast<double>(game_.size() + 1);
    Anderson anderson(damping);
    double least = kInfinity;
    Vector best = xl_;
    std::vector<Response> best_replies;
    for (int step = 0, idle = 0; step < NashTuning::kMostAcceleratedSteps; ++step) {
      const Vector replied = co_await replies_to_all();
      if (replied.empty()) break;
      const double move = space_.distance(xl_, replied);
      idle = move < NashTuning::kProgress * least ? 0 : idle + 1;
      if (move < least) std::tie(least, best, best_replies) = std::tie(move, xl_, replies_);
      if (least <= NashTuning::kExact ||
          idle > (least <= NashTuning::kRough ? 1 : NashTuning::kMostIdleSteps))
        break;
      Vector point(n);
      Vector residual(n);
      for (std::size_t v = 0; v < n; ++v) {
        point[v] = xl_[v] / lengths[v];
        residual[v] = space_.integer[v] ? 0 : (replied[v] - xl_[v]) / lengths[v];
      }
      point = anderson.next(point, residual);
      for (std::size_t v = 0; v < n; ++v)
        xl_[v] = space_.integer[v] ? replied[v] : space_.snap(v, point[v] * lengths[v]);
    }
    xl_ = std::move(best);
    least_move_ = std::min(least_move_, least);
    if (least > rough_) co_return false;
    replies_ = std::move(best_replies);
    // What is left of their common error would otherwise add up in the leader's favour.
    for (std::size_t i = 0; i < game_.size(); ++i) {
      const Span own = part(xl_, i);
      for (std::size_t v = 0; v < own.size(); ++v) own[v] += damping * (replies_[i].xl[v] - own[v]);
    }
    co_return co_await confirm();
  }

  // In a random order, which breaks some cycles.
  Task<bool> take_turns(int sweeps) {
    Indices order = range_of(0, game_.size());
    double last = kInfinity;
    for (int sweep = 0; sweep < sweeps; ++sweep) {
      for (std::size_t i = order.size(); i > 1; --i)
        std::swap(order[i - 1], order[random_.below(i)]);
      const Vector before = xl_;
      for (const Index i : order) co_await take_turn(i);
      if (!std::ranges::all_of(replies_, &Response::is_optimal)) continue;
      const double move = space_.distance(before, xl_);
      least_move_ = std::min(least_move_, move);
      if (move <= NashTuning::kExact ||
          (is_last_round_ && move <= rough_ && move > NashTuning::kProgress * last))
        co_return co_await confirm();
      last = move;
    }
    co_return false;
  }

  // A solver may name another of several answers that are as good, where a search would stay.
  Task<> take_turn(std::size_t i) {
    co_await reply(i, Random(random_.bits()));
    Response& answer = replies_[i];
    if (answer.is_optimal && !game_.traits_of(i).follows_hints() &&
        !std::ranges::equal(answer.xl, part(xl_, i))) {
      const Vector outputs = co_await game_.outputs_of(job_, i, query_.xu, xl_);
      if (!outputs.empty() && outputs[0] == answer.objectives[0]) assign(answer.xl, part(xl_, i));
    }
    assign(part(xl_, i), answer.xl);
  }

  Task<bool> follow_slopes() {
    const LevelShape& shape = game_.problem_.shape(kLower);
    if (has_integers_ || shape.outputs() > shape.objectives || roughest_ > NashTuning::kRough ||
        space_.size() > NashTuning::kMostBySlopes || is_unbounded_)
      co_return false;
    Vector start = space_.zoomed(1).sample(random_);
    const std::optional<StationaryPoint> point =
        co_await find_stationary_point(job_, query_.xu, std::move(start));
    if (!point) co_return false;
    xl_ = point->xl;
    const Vector objectives = point->objectives;
    const Vector scales = point->scales;
    const Vector replied = co_await replies_to_all();
    if (replied.empty()) co_return false;
    for (std::size_t i = 0; i < game_.size(); ++i) {
      if (objectives[i] - replies_[i].objectives[0] > NashTuning::kIndifferent * scales[i])
        co_return false;
      assign(replies_[i].xl, part(xl_, i));
    }
    co_return co_await confirm();
  }

  Task<bool> try_every_profile() {
    const double profiles = space_.points();
    bool is_found = false;
    for (int number = 0; profiles <= NashTuning::kMostProfiles && number < profiles && !is_found;
         ++number) {
      xl_ = space_.point(static_cast<std::size_t>(number));
      is_found = co_await take_turns(1);
    }
    co_return is_found;
  }

  // Whether all are feasible where they now stand. If so, that is the response.
  Task<bool> confirm() {
    found_ = Response::optimal(Evidence::kExact, xl_, Vector(game_.size()), Vector(1, 1.0));
    for (std::size_t i = 0; i < game_.size(); ++i) {
      const std::size_t first = game_.seat(i).variables.first;
      for (std::size_t v = first; const double value : replies_[i].xl) {
        if (space_.integer[v] || value == space_.low[v] || value == space_.high[v])
          found_.xl[v] = value;
        ++v;
      }
    }
    const auto measure = [&](std::size_t i) -> Task<> {
      const Vector outputs = co_await game_.outputs_of(job_, i, query_.xu, found_.xl);
      found_.is_optimal &= !outputs.empty();
      if (outputs.empty()) co_return;
      found_.objectives[i] = outputs[0];
      found_.evidence = std::min(found_.evidence, replies_[i].evidence);
      // Where it has not moved, the difference is the others' doing.
      if (!std::ranges::equal(replies_[i].xl, part(found_.xl, i)))
        found_.gap = std::max(found_.gap, outputs[0] - replies_[i].objectives[0]);
    };
    Tasks tasks;
    for (std::size_t i = 0; i < game_.size(); ++i) tasks.push_back(measure(i));
    co_await all_of(std::move(tasks));
    co_return found_.is_optimal;
  }

  NashResponder& game_;
  Job& job_;
  Query query_;
  const Space& space_;
  const bool has_integers_;
  double roughest_ = NashTuning::kRough;  // For the last round.
  double rough_ = NashTuning::kRough;
  bool is_last_round_ = false;
  Random random_;
  Vector xl_;
  std::vector<Response> replies_;
  Response found_;
  double least_move_ = kInfinity;
  bool is_unbounded_ = false;
};

std::unique_ptr<Responder> NashResponder::make(Evaluator& problem) {
  Responders members = responders_of(problem);
  Traits joined = joined_traits(members);
  joined.hint = Hint::kSteers;
  const double sweeps = NashTuning::kUsualSweeps * (joined.costs.solve > 0 ? 3 : 1);
  joined.costs.response *= sweeps;
  joined.costs.solve *= sweeps;
  return std::unique_ptr<Responder>(new NashResponder(problem, std::move(members), joined));
}

// The replies' errors add up in the fixed point.
Responder::Resolution NashResponder::resolution() const {
  constexpr double kCoarser = 10;
  const Resolution own = Group::resolution();
  return {kCoarser * own.finest, own.doubt};
}

Responder::Outcomes NashResponder::outcomes() const {
  Outcomes counts = Group::outcomes();
  counts[static_cast<std::size_t>(Outcome::kInfeasible)] = has_failed_ ? 1 : 0;
  return counts;
}

Task<Responses> NashResponder::respond(Job& job, Query query, Random random) {
  job.begin_response();
  Search search(*this, job, query, random);
  const Response response = co_await search.run();
  co_return Responses(1, response);
}

// When one follower finds a better reply, the game settles again from there.
Task<Judgement> NashResponder::challenge(Job& job, Claim claim, Depth depth,
                                         std::vector<Vector> alternatives) {
  std::vector<Judgement> judgements = co_await challenge_each(job, claim, depth, alternatives);
  Judgement whole = joined(claim, judgements);
  Response standing = as_response(claim);
  for (int round = 1; standing.is_optimal; ++round) {
    const auto deviant = std::ranges::find_if(
        judgements, [](const Judgement& own) { return own.refutation.has_value(); });
    if (deviant == judgements.end()) break;
    alternatives.insert(alternatives.begin(), standing.xl);
    // NOLINTNEXTLINE(bugprone-unchecked-optional-access): it was found by that test.
    put(*deviant->refutation, static_cast<std::size_t>(deviant - judgements.begin()), standing);
    const Vector hint = standing.xl;
    const Query query{claim.xu, hint, claim.weights, {}};
    if (round > NashTuning::kMostRefutations) {
      has_failed_ = true;
      whole.refutation = no_response(query, 1).front();
      break;
    }
    Search search(*this, job, query, Random(job.random.bits()));
    whole.refutation = standing = co_await search.run();
    const Claim next{claim.xu, standing.xl, standing.objectives, claim.weights};
    if (standing.is_optimal) judgements = co_await challenge_each(job, next, depth, alternatives);
  }
  co_return whole;
}

void NashResponder::commit() {
  Group::commit();
  had_failed_ = has_failed_ ? 1 : 0;
}

void NashResponder::roll_back() {
  Group::roll_back();
  has_failed_ = had_failed_ != 0;
}

void NashResponder::save(const SnapshotWriter& file) const {
  Group::save(file);
  file.number("has_failed", had_failed_, kShare);
}

void NashResponder::load(const SnapshotReader& file) {
  Group::load(file);
  file.number("has_failed", had_failed_, kShare);
}

}  // namespace blemo
