#include "follower/responders/enumerating_responder.hpp"

#include "function/level_function.hpp"

namespace blemo {
namespace {

struct EnumerationTuning {
  static constexpr double kMostChoices = 1024;
  static constexpr double kMostAnswers = 4096;
  static constexpr double kMostPairs = 0x1p19;
  // The caps must allow so many passes over all pairs, since seeds may repeat an xu.
  static constexpr double kPasses = 3;
  // Rounding is this share of a value, or of the least that a step changes it by. A step beyond
  // the last figure is a penalty's, and says nothing of the other terms.
  static constexpr double kShareOfValue = 1e-14;
  static constexpr double kShareOfStep = 1e-13;
  static constexpr double kLargestStep = 1e4;
};

double pairs_of(const Evaluator& problem) {
  return problem.shape(kUpper).space.points() * problem.shape(kLower).space.points();
}

// The followers' outputs at every xl, in the order of Space::point.
class Listing {
 public:
  Listing(const LevelShape& shape, const Probe& probe)
      : shape_(shape), probe_(probe), strides_(1, 1) {
    for (std::size_t v = 0; v < shape.variables(); ++v)
      strides_.push_back(strides_.back() * (static_cast<std::size_t>(shape.space.width(v)) + 1));
  }

  Pooled<std::size_t> efficient() const {
    Pooled<std::size_t> kept;
    for (std::size_t i = 0; i < probe_.size(); ++i) {
      if (probe_.failed(i) ||
          !meets({shape_.objectives, shape_.outputs() - shape_.objectives}, i) ||
          std::ranges::any_of(kept, [&](std::size_t other) { return dominates(other, i); }))
        continue;
      erase_if(kept, [&](std::size_t other) { return dominates(i, other); });
      kept.push_back(i);
    }
    return kept;
  }

  Pooled<std::size_t> equilibria(std::span<const Seat> seats) const {
    Pooled<std::size_t> kept;
    for (std::size_t i = 0; i < probe_.size(); ++i) {
      if (std::ranges::all_of(seats, [&](const Seat& seat) { return is_best_reply(seat, i); }))
        kept.push_back(i);
    }
    return kept;
  }

 private:
  bool is_rounding(double difference, std::size_t output, std::size_t place) const {
    using Tuning = EnumerationTuning;
    const double* values = probe_.outputs[output];
    if (difference <= Tuning::kShareOfValue * std::abs(values[place])) return true;
    if (difference > Tuning::kShareOfStep * Tuning::kLargestStep) return false;
    double least = kInfinity;
    for (std::size_t v = 0; v < shape_.variables(); ++v) {
      if (shape_.space.width(v) == 0) continue;
      const bool is_lowest = probe_.x[v][place] == shape_.space.low[v];
      const double change =
          std::abs(values[is_lowest ? place + strides_[v] : place - strides_[v]] - values[place]);
      if (change > 0) least = std::min(least, change);
    }
    return least < kInfinity && difference <= Tuning::kShareOfStep * least;
  }

  bool meets(Part constraints, std::size_t place) const {
    for (std::size_t k = constraints.first; k < constraints.end(); ++k) {
      const double value = probe_.outputs[k][place];
      if (!std::isfinite(value) || !is_rounding(shape_.excess(k, value), k, place)) return false;
    }
    return true;
  }

  bool is_lower(std::size_t output, std::size_t a, std::size_t b) const {
    return !is_rounding(probe_.outputs[output][b] - probe_.outputs[output][a], output, b);
  }

  bool dominates(std::size_t a, std::size_t b) const {
    bool gains = false;
    for (std::size_t k = 0; k < shape_.objectives; ++k) {
      if (is_lower(k, b, a)) return false;
      gains |= is_lower(k, a, b);
    }
    return gains;
  }

  bool is_best_reply(const Seat& seat, std::size_t place) const {
    const std::size_t objective = seat.objectives.first;
    const auto is_open = [&](std::size_t i) {
      return std::isfinite(probe_.outputs[objective][i]) && meets(seat.inequalities, i) &&
             meets(seat.equalities, i);
    };
    const std::size_t stride = strides_[seat.variables.first];
    const std::size_t span = strides_[seat.variables.end()];
    const std::size_t first = place - place % span + place % stride;
    for (std::size_t other = first; other < first + span; other += stride) {
      if (is_open(other) && is_lower(objective, other, place)) return false;
    }
    return is_open(place);
  }

  const LevelShape& shape_;
  const Probe& probe_;
  Pooled<std::size_t> strides_;  // From one value of a variable to the next.
};

}  // namespace

bool is_small_and_discrete(const Evaluator& problem) {
  return problem.shape(kUpper).space.points() <= EnumerationTuning::kMostChoices &&
         problem.shape(kLower).space.points() <= EnumerationTuning::kMostAnswers &&
         pairs_of(problem) <= EnumerationTuning::kMostPairs;
}

bool EnumeratingResponder::suits(const Evaluator& problem, const Counts& caps) {
  const auto has_solver = [](const Seat& seat) { return seat.follower->solver() != nullptr; };
  const double evaluations = EnumerationTuning::kPasses * pairs_of(problem) *
                             static_cast<double>(problem.calls_per_point(kLower));
  return is_small_and_discrete(problem) && problem.solver() == nullptr &&
         std::ranges::none_of(problem.seats(), has_solver) &&
         evaluations <= static_cast<double>(std::min(caps[kUpper], caps[kLower]));
}

EnumeratingResponder::EnumeratingResponder(const Evaluator& problem)
    : Responder({.lists_answers = true,
                 .costs = {.response = problem.shape(kLower).space.points() *
                                       static_cast<double>(problem.calls_per_point(kLower)),
                           .numbers = problem.shape(kLower).space.points() *
                                      static_cast<double>(problem.shape(kLower).variables() +
                                                          problem.shape(kLower).outputs())}}) {}

Task<Responses> EnumeratingResponder::respond(Job& job, Query query, Random /*random*/) {
  job.begin_response();
  const Evaluator& problem = job.problem();
  const LevelShape& shape = problem.shape(kLower);
  Probe probe;
  probe.x.reshape(shape.variables(), static_cast<std::size_t>(shape.space.points()));
  for (std::size_t i = 0; i < probe.size(); ++i) probe.x.write_column(i, shape.space.point(i));
  const Units unknown;
  LevelFunction follower(job, kLower, unknown, query.xu);
  co_await follower.evaluate(probe);

  const Listing listing(shape, probe);
  Responses responses;
  Point point;
  for (const std::size_t i :
       problem.is_game() ? listing.equilibria(problem.seats()) : listing.efficient()) {
    probe.read(i, point);
    responses.push_back(Response::optimal(Evidence::kExact, point.x,
                                          ConstSpan(point.outputs).first(shape.objectives),
                                          query.weights));
  }
  if (!responses.empty()) co_return responses;
  if (problem.is_game()) {
    const std::scoped_lock lock(tally_mutex_);
    tally_.note(Outcome::kInfeasible);
    co_return no_response(query);
  }
  double least = kInfinity;
  for (std::size_t i = 0; i < probe.size(); ++i) {
    probe.read(i, point);
    least = std::min(least, follower.raw_violation(point));
  }
  co_return no_response(query, least);
}

}  // namespace blemo
