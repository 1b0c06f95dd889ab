// A draw from CMA-ES (Hansen, 2016), for a leader with one objective and many continuous variables.
// It learns from as many children as it is given. It follows the best member, except in a restart,
// when it closes in again from far around.
#include "local/direct/cma_distribution.hpp"
#include "runtime/switch.hpp"
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

struct StrategyTuning {
  // In fewer variables the population's own spread tells the directions.
  static constexpr std::size_t kLeastVariables = 6;
  static constexpr std::size_t kMostVariables = 200;
  static constexpr double kSharePerVariable = 0.015;
  static constexpr double kMostKept = 0.3;
  static constexpr double kWidestStep = 0.3;
  static constexpr double kFinestStep = 1e-13;
  static constexpr double kWithinSteps = 2;
  // It starts again at the best member if that is so many of its steps away.
  static constexpr double kLeftBehind = 30;
  // A restart has more offspring, which averages out small basins. It ends when it has closed in
  // so far, or after so many updates for each variable.
  static constexpr std::size_t kRestartGrowth = 4;
  static constexpr double kRestartStep = 1e-3;
  static constexpr double kRestartUpdates = 12;
};

bool suits(const LevelShape& leader) {
  const std::size_t variables = leader.space.movable(false).size();
  return leader.objectives == 1 && variables >= StrategyTuning::kLeastVariables &&
         variables <= StrategyTuning::kMostVariables;
}

class LeaderStrategy {
 public:
  explicit LeaderStrategy(const LevelShape& leader);

  bool has_begun() const { return phase_ != kUnbegun; }
  bool is_restarting() const { return phase_ == kRestarting; }

  // Requires that it has begun.
  void draw(Span xu, Random& random) const;
  void learn(const Brood& brood);

  static void visit(auto& self, const auto& file) {
    if (self.variables_.empty()) return;
    file.number("phase", self.phase_, {kUnbegun, kRestarting});
    file.number("updates_in_phase", self.updates_, kCount);
    file.section("children")
        .table(self.children_,
               {{"point", self.point_, kFinite}, {"standing", self.standing_, kAnything}});
    CmaDistribution::visit(self.distribution_, file);
  }

 private:
  static constexpr double kUnbegun = 0;
  static constexpr double kFollowing = 1;
  static constexpr double kRestarting = 2;

  void note_child(ConstSolution child);
  void update(const Solutions& population);
  void restart(ConstSolution best);
  std::size_t offspring() const;
  double unit(Index variable) const;
  Vector point_of(ConstSolution member) const;

  const Space* space_;
  Indices variables_;
  Part point_;
  Part standing_ = point_.next(2);  // Violation, then F.
  Table children_{standing_.end()};
  CmaDistribution distribution_;
  double phase_ = kUnbegun;
  double updates_ = 0;
};

LeaderStrategy::LeaderStrategy(const LevelShape& leader)
    : space_(&leader.space),
      variables_(suits(leader) ? leader.space.movable(false) : Indices()),
      point_{0, variables_.size()},
      distribution_(Vector(variables_.size()), 1) {}

std::size_t LeaderStrategy::offspring() const {
  const auto usual = 4 + static_cast<std::size_t>(3 * std::log(variables_.size()));
  return is_restarting() ? StrategyTuning::kRestartGrowth * usual : usual;
}

double LeaderStrategy::unit(Index variable) const {
  return space_->length(variable, space_->anchor(variable));
}

Vector LeaderStrategy::point_of(ConstSolution member) const {
  Vector point;
  for (const Index v : variables_) point.push_back(member.xu()[v] / unit(v));
  return point;
}

void LeaderStrategy::draw(Span xu, Random& random) const {
  assert(has_begun());
  Vector point(variables_.size());
  distribution_.draw(point, random);
  for (std::size_t j = 0; j < point.size(); ++j) xu[variables_[j]] = point[j] * unit(variables_[j]);
}

void LeaderStrategy::note_child(ConstSolution child) {
  Vector row = point_of(child);
  append(row, std::array{child.violation(), child.upper_objectives()[0]});
  children_.append(row);
}

void LeaderStrategy::restart(ConstSolution best) {
  if (!has_begun() || !is_on<"cma_es_restart">()) return;
  distribution_.restart(point_of(best), StrategyTuning::kWidestStep);
  children_.resize(0);
  phase_ = kRestarting;
  updates_ = 0;
}

void LeaderStrategy::update(const Solutions& population) {
  using Tuning = StrategyTuning;
  if (variables_.empty() || (has_begun() && children_.size() < offspring())) return;
  const ConstSolution best = population[0];
  bool is_sound = has_begun();
  if (is_sound) {
    if (!is_restarting()) note_child(best);
    Pooled<std::size_t> order(children_.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, [&](std::size_t a, std::size_t b) {
      return std::ranges::lexicographical_compare(standing_.of(children_[a]),
                                                  standing_.of(children_[b]));
    });
    // The best member counts only while it is far off, or the steps would shrink around it.
    const double lag = distribution_.distance_to(point_of(best));
    if (!is_restarting() && lag < Tuning::kWithinSteps * distribution_.step_size())
      erase_if(order, [&](std::size_t other) { return other == children_.size() - 1; });
    is_sound = distribution_.update(children_, order);
    children_.resize(0);
    const bool has_closed_in =
        distribution_.step_size() < Tuning::kRestartStep ||
        ++updates_ > Tuning::kRestartUpdates * static_cast<double>(variables_.size());
    if (is_sound && is_restarting() && !has_closed_in) return;
    phase_ = kFollowing;
    if (is_sound && distribution_.step_size() > Tuning::kFinestStep &&
        lag < Tuning::kLeftBehind * distribution_.step_size())
      return;
  }
  if (!is_sound) distribution_ = CmaDistribution(point_of(best), 1);
  const double spread = space_->distance(best.xu(), population[population.size() / 4].xu()) / 3;
  distribution_.restart(point_of(best),
                        std::clamp(spread, 1e3 * Tuning::kFinestStep, Tuning::kWidestStep));
  phase_ = kFollowing;
}

void LeaderStrategy::learn(const Brood& brood) {
  for (const Brood::Outcome& outcome : brood.outcomes) {
    if (has_begun()) note_child(outcome.child);
  }
  if (brood.population.empty()) return;
  update(brood.population);
  if (brood.is_fruitless_look) restart(brood.population[0]);
}

}  // namespace

Move cma_es(const Situation& situation) {
  const LevelShape& leader = situation.leader();
  const auto variables = static_cast<double>(leader.space.movable(false).size());
  const auto memory = std::make_shared<MemoryOf<LeaderStrategy>>(LeaderStrategy(leader));
  const auto is_restarting = [memory] { return memory->now().is_restarting(); };
  return {
      .name = "cma_es",
      .share = suits(leader) ? 5.0 : 0.0,
      .propose =
          [memory](const Parents& parents, Proposal proposal, Random& random) {
            proposal.start_from(parents.population[0]);
            if (memory->now().has_begun()) memory->now().draw(proposal.child.xu(), random);
          },
      .kept_share =
          std::min(StrategyTuning::kSharePerVariable * variables, StrategyTuning::kMostKept),
      .takes_over = [is_restarting](const Scene& /*scene*/) { return is_restarting(); },
      .is_busy = is_restarting,
      .memory = memory,
  };
}

}  // namespace blemo::moves
