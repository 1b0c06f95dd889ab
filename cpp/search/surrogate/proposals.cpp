#include "search/surrogate/proposals.hpp"

#include "runtime/switch.hpp"
#include "search/surrogate/acquisition.hpp"

namespace blemo {
namespace {

constexpr std::size_t kLeastModelled = 3;

// Keeps the points that have been asked, and makes new ones into questions.
class Proposer {
 public:
  Proposer(const Oracle& oracle, Knowledge& known, const std::vector<Question>& open)
      : oracle_(oracle),
        known_(known),
        cube_(oracle.problem, known.seen),
        taken_(std::max<std::size_t>(cube_.size(), 1)) {
    for (std::size_t i = 0; i < known.seen.size() && cube_.size() > 0; ++i)
      taken_.append(cube_.point_of(known.seen.xu(i), known.seen.weights(i)));
    for (std::size_t i = 0; i < open.size() && cube_.size() > 0; ++i)
      taken_.append(cube_.point_of(open[i].xu, open[i].weights));
    random_ = streams().fork(taken_.size());
    if (cube_.size() == 0 && known.seen.size() + open.size() == 0)
      questions_.push_back(cube_.question_at({}));
  }

  std::vector<Question> propose(std::size_t count) {
    const Observations& seen = known_.seen;
    if (cube_.size() == 0) return questions_;
    std::size_t near = 0;
    std::size_t worked = 0;
    for (std::size_t i = 0; i < taken_.size(); ++i) {
      if (!Cube::is_near(taken_[i])) continue;
      ++near;
      worked += i < seen.size() && seen.has_values(i) ? 1 : 0;
    }
    const std::size_t design = cube_.design_size();
    const bool can_model = worked >= kLeastModelled;
    add_ends(count);
    const std::size_t room = count - questions_.size();
    add_design(can_model ? std::min(room, design - std::min(design, near)) : room);
    if (can_model && questions_.size() < count) add_promising(count);
    add_unvisited(count);
    // No point may meet the limits. The responses will then show by how much they are missed.
    if (questions_.empty() && !is_any_within_limits()) {
      keeps_limits_ = false;
      add_design(count);
      add_unvisited(count);
    }
    return questions_;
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
    known_.limits.finish_fit(question.xu);
    assign(point, cube_.point_of(question.xu, question.weights));
  }

  bool is_within_limits(ConstSpan point) const {
    return known_.limits.empty() || known_.limits.are_nearly_met(cube_.question_at(point).xu);
  }

  bool is_any_within_limits() const {
    return std::ranges::any_of(range_of(0, taken_.size()),
                               [&](Index i) { return is_within_limits(taken_[i]); });
  }

  bool is_worth_asking(ConstSpan point) const {
    constexpr double kSame = 1e-9;
    if (keeps_limits_ && !is_within_limits(point)) return false;
    for (std::size_t i = taken_.size(); i-- > 0;) {
      if (squared_distance(taken_[i], point) < square(kSame)) return false;
    }
    return true;
  }

  // The answers nearby, interpolated as suits a random mix of their variables.
  Vector hint_at(ConstSpan point) const {
    constexpr std::size_t kNearest = 40;
    const Observations& seen = known_.seen;
    const Space& lower = oracle_.problem.shape(kLower).space;
    Indices near = range_of(0, seen.size());
    erase_if(near, [&](Index i) { return !seen.is_response(i) || !Cube::is_near(taken_[i]); });
    if (near.empty()) return {};
    std::ranges::stable_sort(near, {}, [&](Index i) { return squared_distance(taken_[i], point); });
    near.resize(std::min(near.size(), kNearest));
    Vector hint = to_vector(seen.xl(near[0]));
    const Indices variables = lower.movable(false);
    if (near.size() < cube_.design_size() || variables.empty() || !is_on<"interpolated_hints">())
      return hint;
    Table places(cube_.size());
    Vector sums;
    for (const Index i : near) {
      places.append(taken_[i]);
      Random same;
      sums.push_back(0);
      for (const Index v : variables)
        sums.back() += same.normal() * seen.xl(i)[v] / lower.length(v, hint[v]);
    }
    const Vector shares =
        GaussianProcess(std::move(places), sums, cube_.labels(), {}).shares_at(point);
    for (const Index v : variables) {
      hint[v] = 0;
      for (std::size_t j = 0; j < near.size(); ++j) hint[v] += shares[j] * seen.xl(near[j])[v];
    }
    lower.snap(hint);
    return hint;
  }

  void take(ConstSpan point) {
    questions_.push_back(cube_.question_at(point));
    if (oracle_.traits().starts_from_hints()) questions_.back().hint = hint_at(point);
    taken_.append(point);
  }

  // The ends of the follower's front at one xu give the scales of its weights. Its middle tells
  // whether they reach anything between, which matters if hints could.
  void add_ends(std::size_t count) {
    const std::size_t weights = oracle_.layout.weights.size;
    const std::size_t wanted = weights + (oracle_.traits().follows_hints() ? 1 : 0);
    while (weights > 1 && taken_.size() < wanted && questions_.size() < count) {
      Vector point =
          to_vector(latin_hypercube(cube_.design_size(), cube_.size(), streams().fork(~0U))[0]);
      repair(point);
      const Vector own =
          taken_.size() < weights ? end_weights(weights, taken_.size()) : cube_.even_weights();
      take(cube_.point_of(cube_.question_at(point).xu, own));
      questions_.back().weights = own;
    }
  }

  void add_design(std::size_t count) {
    const std::size_t size = std::max(cube_.design_size(), count);
    const std::size_t first = taken_.size();
    Table points;
    for (std::size_t number = first; number < first + count; ++number) {
      if (number == first || number % size == 0)
        points = latin_hypercube(size, cube_.size(), streams().fork(~(number / size)).fork(size));
      const Span point = points[number % size];
      if (number == 0) cube_.centre(point);
      repair(point);
      if (is_worth_asking(point)) take(point);
    }
  }

  void add_promising(std::size_t count) {
    Models models(oracle_.problem.shape(kUpper), cube_, known_.seen, known_.parameters, random_);
    constexpr std::size_t kMostBelieved = 200;
    for (std::size_t i =
             std::max(known_.seen.size(), taken_.size() - std::min(taken_.size(), kMostBelieved));
         i < taken_.size(); ++i) {
      if (Cube::is_near(taken_[i])) models.believe(taken_[i]);
    }
    known_.has_noise = models.has_noise() ? 1 : 0;
    Acquisition acquisition(
        cube_, models, [&](Span point) { repair(point); },
        [&](ConstSpan point) { return is_worth_asking(point); }, Random(random_.bits()));
    while (questions_.size() < count) {
      oracle_.problem.stop().throw_if_due();
      const Vector point = acquisition.choose();
      if (point.empty()) return;
      take(point);
    }
  }

  // Few points of a discrete space may be left, which chance would miss.
  void add_unvisited(std::size_t count) {
    constexpr double kMostListed = 100'000;
    constexpr std::size_t kTries = 1000;
    const Space& axes = cube_.axes();
    const bool is_listed = axes.points() <= kMostListed;
    const std::size_t tries = is_listed ? static_cast<std::size_t>(axes.points()) : kTries + count;
    for (std::size_t place = 0; place < tries && questions_.size() < count; ++place) {
      Vector point = is_listed ? axes.point(place) : axes.sample(random_);
      for (std::size_t v = 0; v < point.size(); ++v) point[v] = cube_.to_cube(v, point[v]);
      repair(point);
      if (is_worth_asking(point)) take(point);
    }
  }

  const Oracle& oracle_;
  Knowledge& known_;
  const Cube cube_;
  Table taken_;  // The observations, and then those that are yet to be answered.
  Random random_;
  std::vector<Question> questions_;
  bool keeps_limits_ = true;
};

}  // namespace

Knowledge::Knowledge(const Oracle& oracle)
    : seen(oracle),
      limits(oracle.problem.shape(kUpper).space),
      parameters(GaussianProcess::parameter_count(Cube(oracle.problem, seen).size())) {}

std::vector<Question> propose(const Oracle& oracle, Knowledge& known,
                              const std::vector<Question>& open, std::size_t count) {
  return Proposer(oracle, known, open).propose(count);
}

}  // namespace blemo
