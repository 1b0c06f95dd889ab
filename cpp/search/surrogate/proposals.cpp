#include "search/surrogate/proposals.hpp"

#include "search/surrogate/acquisition.hpp"
#include "search/surrogate/env.hpp"

namespace blemo {
namespace {

// Keeps the points that have been asked, and makes new ones into questions.
class Proposer {
 public:
  Proposer(const Oracle& oracle, Knowledge& known, const std::vector<Question>& open)
      : oracle_(oracle), known_(known), cube_(oracle.problem, known.seen), taken_(std::max<std::size_t>(cube_.size(), 1)) {
    for (std::size_t i = 0; i < known.seen.size() && cube_.size() > 0; ++i)
      taken_.append(cube_.point_of(known.seen.xu(i), known.seen.weights(i)));
    for (std::size_t i = 0; i < open.size() && cube_.size() > 0; ++i) taken_.append(cube_.point_of(open[i].xu, open[i].weights));
    random_ = streams().fork(taken_.size());
    if (cube_.size() == 0 && known.seen.size() + open.size() == 0) proposals_.questions.push_back(cube_.question_at({}));
  }

  Proposals propose(std::size_t count) {
    const Observations& seen = known_.seen;
    if (cube_.size() == 0) return proposals_;
    const auto worked = static_cast<std::size_t>(std::ranges::count_if(range_of(0, seen.size()), [&](Index i) { return seen.has_values(i); }));
    const std::size_t design = design_size(cube_);
    const bool can_model = worked >= std::min<std::size_t>(design, 3);
    add_ends(count);
    add_design(can_model ? std::min(count, design - std::min(design, taken_.size())) : count - proposals_.questions.size());
    if (can_model && proposals_.questions.size() < count) add_promising(count);
    add_unvisited(count);
    return proposals_;
  }

 private:
  // Apart from those of the Oracle's waves.
  Random streams() const { return Random(~oracle_.run.seed); }

  void repair(Span point) const {
    cube_.snap(point);
    if (known_.limits.empty()) return;
    Question question = cube_.question_at(point);
    if (known_.limits.are_met(question.xu)) return;
    Random same;
    known_.limits.fit(question.xu, same);
    assign(point, cube_.point_of(question.xu, question.weights));
  }

  bool is_new(ConstSpan point) const {
    constexpr double kSame = 1e-9;
    for (std::size_t i = taken_.size(); i-- > 0;) {
      if (squared_distance(taken_[i], point) < square(kSame)) return false;
    }
    return true;
  }

  void take(ConstSpan point) {
    Question& question = proposals_.questions.emplace_back(cube_.question_at(point));
    const Observations& seen = known_.seen;
    double least = kInfinity;
    for (std::size_t i = 0; i < seen.size() && oracle_.traits().starts_from_hints(); ++i) {
      const double distance = squared_distance(taken_[i], point);
      if (!seen.is_response(i) || distance >= least) continue;
      least = distance;
      question.hint = to_vector(seen.xl(i));
    }
    taken_.append(point);
  }

  // The ends of the follower's front at one xu give the scales of its weights.
  void add_ends(std::size_t count) {
    const std::size_t weights = oracle_.layout.weights.size;
    while (weights > 1 && taken_.size() < weights && proposals_.questions.size() < count) {
      Vector point = to_vector(latin_hypercube(design_size(cube_), cube_.size(), streams().fork(~0U))[0]);
      repair(point);
      const Vector end = end_weights(weights, taken_.size());
      take(cube_.point_of(cube_.question_at(point).xu, end));
      proposals_.questions.back().weights = end;
    }
  }

  void add_design(std::size_t count) {
    const std::size_t size = std::max(design_size(cube_), count);
    const std::size_t first = taken_.size();
    Table points;
    for (std::size_t number = first; number < first + count; ++number) {
      if (number == first || number % size == 0) points = latin_hypercube(size, cube_.size(), streams().fork(~(number / size)).fork(size));
      const Span point = points[number % size];
      repair(point);
      if (is_new(point)) take(point);
    }
  }

  void add_promising(std::size_t count) {
    Models models(oracle_.problem.shape(kUpper), cube_, known_.seen, known_.parameters, random_);
    constexpr std::size_t kMostBelieved = 200;
    for (std::size_t i = std::max(known_.seen.size(), taken_.size() - std::min(taken_.size(), kMostBelieved)); i < taken_.size(); ++i) models.believe(taken_[i]);
    Acquisition acquisition(
        cube_, models, [&](Span point) { repair(point); }, [&](ConstSpan point) { return is_new(point); }, Random(random_.bits()));
    for (bool is_first = true; proposals_.questions.size() < count; is_first = false) {
      oracle_.problem.stop().throw_if_due();
      const Acquisition::Choice choice = acquisition.choose();
      if (choice.point.empty()) return;
      if (is_first) proposals_.gain = choice.gain;
      take(choice.point);
    }
  }

  // Few points of a discrete space may be left, which chance would miss.
  void add_unvisited(std::size_t count) {
    constexpr double kMostListed = 100'000;
    constexpr std::size_t kTries = 1000;
    const Space& axes = cube_.axes();
    const bool is_listed = axes.points() <= kMostListed;
    const std::size_t tries = is_listed ? static_cast<std::size_t>(axes.points()) : kTries + count;
    for (std::size_t place = 0; place < tries && proposals_.questions.size() < count; ++place) {
      Vector point = is_listed ? axes.point(place) : axes.sample(random_);
      for (std::size_t v = 0; v < point.size(); ++v) point[v] = cube_.to_cube(v, point[v]);
      repair(point);
      if (is_new(point)) take(point);
    }
  }

  const Oracle& oracle_;
  Knowledge& known_;
  const Cube cube_;
  Table taken_;  // The observations, and then those that are yet to be answered.
  Random random_;
  Proposals proposals_;
};

}  // namespace

Knowledge::Knowledge(const Oracle& oracle)
    : seen(oracle),
      limits(oracle.problem.shape(kUpper).space),
      parameters(GaussianProcess::parameter_count(Cube(oracle.problem, seen).size())) {}

std::size_t design_size(const Cube& cube) {
  return std::min<std::size_t>(cube.size() + ENV(EXTRA, 3), ENV(DESIGN, 10));
}

Proposals propose(const Oracle& oracle, Knowledge& known, const std::vector<Question>& open, std::size_t count) {
  return Proposer(oracle, known, open).propose(count);
}

}  // namespace blemo
