#include "solvers/hybrid/induced_problem.hpp"

#include "local/level_function.hpp"

namespace blemo {

InducedProblem::InducedProblem(Job& job, const Game& game, const LevelShape& induced_shape,
                               const Units& induced_units, std::vector<Index> entries,
                               bool by_weights, ConstMember origin)
    : Function(induced_shape, induced_units),
      job_(job),
      game_(game),
      entries_(std::move(entries)),
      by_weights_(by_weights),
      visited_(shape.variables(), read(origin)),
      solutions_(game.layout) {
  assert(shape.variables() == entries_.size() + (by_weights ? origin.weights().size() - 1 : 0));
  solutions_.append(origin);
}

Vector InducedProblem::read(ConstMember member) const {
  Vector point;
  for (const Index entry : entries_) point.push_back(member.variables()[entry]);
  double left = 1;
  for (std::size_t k = 0; point.size() < shape.variables(); ++k) {
    point.push_back(left > 0 ? std::min(member.weights()[k] / left, 1.0) : 0);
    left -= member.weights()[k];
  }
  return point;
}

void InducedProblem::write(const Vector& point, Member member) const {
  for (std::size_t j = 0; j < entries_.size(); ++j) member.variables()[entries_[j]] = point[j];
  if (!by_weights_) return;
  const Span weights = member.weights();
  double left = 1;
  for (std::size_t k = 0; k + 1 < weights.size(); ++k) {
    weights[k] = left * point[entries_.size() + k];
    left -= weights[k];
  }
  weights.back() = left;
}

ConstMember InducedProblem::nearest_solution(ConstSpan point) const {
  std::size_t nearest = 0;
  double least = kInfinity;
  for (std::size_t i = visited_.size(); i-- > 0 && least > 0;) {
    const double distance = shape.space.distance(visited_[i], point);
    if (distance >= least) continue;
    least = distance;
    nearest = i;
  }
  return solutions_[nearest];
}

Task<> InducedProblem::evaluate(Probe& probe) {
  Members batch(game_.layout, probe.size());
  Vector point(shape.variables());
  probe.x.read_column(0, point);
  // The points of one probe lie around one centre, so they can share a start.
  const ConstMember origin = nearest_solution(point);
  std::vector<Game::Turn> turns;
  for (std::size_t i = 0; i < probe.size(); ++i) {
    probe.x.read_column(i, point);
    batch[i].become(origin);
    write(point, batch[i]);
    turns.push_back({batch[i], Random(job_.random.bits())});
  }
  const Preference preference{.by_weights = by_weights_};
  co_await game_.play(job_, std::move(turns), preference, probe.outputs);
  for (std::size_t i = 0; i < probe.size(); ++i) {
    if (probe.failed(i)) continue;
    probe.x.read_column(i, point);
    visited_.append(point);
    solutions_.append(batch[i]);
  }
}

std::span<const Index> InducedProblem::differentiated() const {
  // In fewer variables the stencil takes no more responses than the check of these slopes.
  const bool pays = entries_.size() == shape.variables() && entries_.size() > 1 &&
                    std::ranges::max(entries_) < game_.layout.xu.size;
  return pays ? job_.problem().differentiated(kUpper) : std::span<const Index>();
}

Task<> InducedProblem::differentiate(Probe& probe) {
  Vector point(shape.variables());
  probe.x.read_column(0, point);
  const ConstMember origin = nearest_solution(point);
  const Units unknown;
  LevelFunction leader(job_, kUpper, unknown, origin.xl());
  Probe whole;
  whole.around(to_vector(origin.xu()), probe.size());
  for (std::size_t j = 0; j < entries_.size(); ++j)
    std::copy_n(probe.x[j], probe.size(), whole.x[entries_[j]]);
  co_await leader.differentiate(whole);
  probe.outputs.reshape(differentiated().size() * entries_.size(), probe.size());
  for (std::size_t row = 0; row < differentiated().size(); ++row) {
    for (std::size_t j = 0; j < entries_.size(); ++j) {
      std::copy_n(whole.outputs[row * whole.x.rows() + entries_[j]], probe.size(),
                  probe.outputs[row * entries_.size() + j]);
    }
  }
}

}  // namespace blemo
