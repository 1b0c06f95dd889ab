#include "bilevel/induced_problem.hpp"

#include "function/level_function.hpp"
#include "runtime/switch.hpp"

namespace blemo {

InducedProblem::InducedProblem(Job& job, const Oracle& oracle, const LevelShape& induced_shape,
                               const Units& induced_units, Indices entries, bool by_weights,
                               ConstSolution origin)
    : Function(induced_shape, induced_units),
      job_(job),
      oracle_(oracle),
      entries_(std::move(entries)),
      by_weights_(by_weights),
      visited_(shape.variables(), read(origin)),
      solutions_(oracle.layout),
      outputs_(shape.outputs(), Vector(shape.outputs())),
      response_model_(shape.space, oracle.problem.shape(kLower).space,
                      oracle.traits().starts_from_hints() && is_on<"starts_in_descents">()) {
  assert(shape.variables() == entries_.size() + (by_weights ? origin.weights().size() - 1 : 0));
  solutions_.append(origin);
}

void InducedProblem::begin_with(const Vector& outputs, const Oracle::WarmStart& warm_start) {
  assign(outputs_[0], outputs);
  warm_start_ = warm_start;
  residuals_[0] = warm_start.residuals;
}

Vector InducedProblem::read(ConstSolution solution) const {
  Vector point;
  for (const Index entry : entries_) point.push_back(solution.variables()[entry]);
  double left = 1;
  for (std::size_t k = 0; point.size() < shape.variables(); ++k) {
    point.push_back(left > 0 ? std::min(solution.weights()[k] / left, 1.0) : 0);
    left -= solution.weights()[k];
  }
  return point;
}

void InducedProblem::write(const Vector& point, Solution solution) const {
  for (std::size_t j = 0; j < entries_.size(); ++j) solution.variables()[entries_[j]] = point[j];
  if (!by_weights_) return;
  const Span weights = solution.weights();
  double left = 1;
  for (std::size_t k = 0; k + 1 < weights.size(); ++k) {
    weights[k] = left * point[entries_.size() + k];
    left -= weights[k];
  }
  weights.back() = left;
}

std::size_t InducedProblem::nearest(ConstSpan point) const {
  std::size_t nearest = 0;
  double least = kInfinity;
  for (std::size_t i = visited_.size(); i-- > 0 && least > 0;) {
    const double distance = shape.space.distance(visited_[i], point);
    if (distance >= least) continue;
    least = distance;
    nearest = i;
  }
  return nearest;
}

// From the points that differ from the origin in one variable, as a stencil's do.
void InducedProblem::learn_from(const Probe& probe, const Solutions& batch, std::size_t origin) {
  const ConstSpan from = visited_[origin];
  Vector point(from.size());
  Pooled<char> is_learnt(from.size());
  for (std::size_t i = 0; i < probe.size(); ++i) {
    probe.x.read_column(i, point);
    const auto j = static_cast<std::size_t>(std::ranges::mismatch(point, from).in2 - from.begin());
    if (j == from.size() || probe.failed(i) ||
        !std::ranges::equal(ConstSpan(point).subspan(j + 1), from.subspan(j + 1)))
      continue;
    response_model_.learn(from, point, solutions_[origin].xl(), batch[i].xl(),
                          std::exchange(is_learnt[j], 1) != 0);
  }
}

bool InducedProblem::recall(Probe& probe) {
  Vector point(shape.variables());
  Pooled<std::size_t> places;
  for (std::size_t i = 0; i < probe.size(); ++i) {
    probe.x.read_column(i, point);
    std::size_t place = 0;
    while (place < visited_.size() && !std::ranges::equal(visited_[place], point)) ++place;
    if (place == visited_.size()) return false;
    places.push_back(place);
  }
  probe.outputs.reshape(shape.outputs(), probe.size());
  last_residuals_.reshape(residuals_[0].size(), probe.size());
  for (std::size_t i = 0; i < probe.size(); ++i) {
    probe.outputs.write_column(i, outputs_[places[i]]);
    last_residuals_.write_column(i, residuals_[places[i]]);
  }
  return true;
}

Task<> InducedProblem::evaluate(Probe& probe) {
  if (recall(probe)) co_return;
  Solutions batch(oracle_.layout, probe.size());
  std::vector warm_starts(probe.size(), warm_start_);
  Vector point(shape.variables());
  probe.x.read_column(0, point);
  // The points of one probe lie around one centre, so they can share a start.
  const std::size_t origin = nearest(point);
  Pooled<Oracle::Request> requests;
  for (std::size_t i = 0; i < probe.size(); ++i) {
    probe.x.read_column(i, point);
    batch[i].become(solutions_[origin]);
    response_model_.predict(visited_[origin], point, batch[i].xl());
    write(point, batch[i]);
    requests.push_back({batch[i], Random(job_.random.bits()), &warm_starts[i]});
  }
  const Preference preference{.by_weights = by_weights_,
                              .wants_active_set = !residuals_[0].empty()};
  co_await oracle_.respond(job_, std::move(requests), preference, probe.outputs);
  warm_start_ = warm_starts[0];
  if (probe.size() > 1) learn_from(probe, batch, origin);
  Vector outputs(shape.outputs());
  last_residuals_.reshape(residuals_[0].size(), probe.size());
  for (std::size_t i = 0; i < probe.size(); ++i) {
    warm_starts[i].residuals.resize(last_residuals_.rows(), std::nan(""));
    last_residuals_.write_column(i, warm_starts[i].residuals);
    if (probe.failed(i)) continue;
    residuals_.push_back(std::move(warm_starts[i].residuals));
    // A step ends at the answer itself, so that the responses around it start next to theirs.
    for (std::size_t j = 0; j < entries_.size() && probe.size() == 1; ++j)
      probe.x[j][i] = batch[i].variables()[entries_[j]];
    probe.x.read_column(i, point);
    probe.outputs.read_column(i, outputs);
    visited_.append(point);
    solutions_.append(batch[i]);
    outputs_.append(outputs);
  }
}

std::span<const Index> InducedProblem::differentiated() const {
  // In fewer variables the stencil takes no more responses than the check of these slopes.
  const bool pays = entries_.size() == shape.variables() && entries_.size() > 1 &&
                    std::ranges::max(entries_) < oracle_.layout.xu.size;
  return pays ? job_.problem().differentiated(kUpper) : std::span<const Index>();
}

Task<> InducedProblem::differentiate(Probe& probe) {
  Vector point(shape.variables());
  probe.x.read_column(0, point);
  const ConstSolution origin = nearest_solution(point);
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
