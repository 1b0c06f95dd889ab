#include "follower/ties/relaxation.hpp"

namespace blemo {
namespace {

// A cut that is not affine in xu costs an evaluation at every point.
constexpr std::size_t kMostCurvedCuts = 6;

Indices entries_of(const Relaxation::Freedom& freedom, const Layout& layout) {
  Indices entries = freedom.xu;
  for (const Index v : freedom.xl) entries.push_back(static_cast<Index>(layout.xl.first + v));
  return entries;
}

}  // namespace

Relaxation::Relaxation(Job& job, Units leader_units, const Freedom& freedom, ConstSpan variables)
    : Function(own_shape_, own_units_),
      job_(job),
      leader_units_(std::move(leader_units)),
      xu_entries_(freedom.xu),
      entries_(entries_of(freedom, Layout(job.problem()))),
      variables_(to_vector(variables)),
      leader_(job, kUpper, entries_, variables_),
      follower_(job, kLower, entries_, variables_) {
  assert(job.problem().followers_weights() == 1);
}

Task<bool> Relaxation::prepare() {
  co_await choose_constraints();
  if (!all_finite(allowed_misses_)) co_return false;
  if (entries_.size() == xu_entries_.size()) {
    Tasks fits;
    fits.push_back(leader_.try_affine(job_.problem().shape(kUpper).outputs(), job_.random.fork(0)));
    fits.push_back(follower_.try_affine(constraints_.empty() ? 1 : constraints_.back() + 1,
                                        job_.random.fork(1)));
    co_await all_of(std::move(fits));
  }
  lay_out_outputs();
  co_return true;
}

Task<> Relaxation::choose_constraints() {
  constexpr double kAside = 0.1;
  const LevelShape& follower = follower_.shape();
  allowed_misses_.assign(follower.outputs(), 0);
  const Space& space = follower.space;
  Probe probe;
  probe.around(follower_.origin(), 2);
  for (std::size_t v = 0; v < space.size(); ++v) {
    double& x = probe.x[v][1];
    const double step = kAside * job_.random.uniform(0.5, 1) * std::min(space.length(v, x), 1e100);
    x = space.snap(v, x + step <= space.high[v] ? x + step : x - step);
  }
  co_await follower_.evaluate(probe);
  followers_change_ = std::abs(follower_.outputs(0)[1] - follower_.outputs(0)[0]);
  for (auto k = static_cast<Index>(follower.objectives); k < follower.outputs(); ++k) {
    const double* values = follower_.outputs(k);
    allowed_misses_[k] = std::isfinite(values[0]) ? follower.excess(k, values[0]) : kInfinity;
    if (values[0] != values[1]) constraints_.push_back(k);
  }
}

Task<bool> Relaxation::add_cut(ConstSpan xl, Vector point) {
  const auto curved = std::ranges::count(cuts_, false, &Slice::is_affine);
  const auto is_same = [&](const Vector& known) { return std::ranges::equal(known, xl); };
  if (std::cmp_greater_equal(curved, kMostCurvedCuts) || std::ranges::any_of(cut_answers_, is_same))
    co_return false;
  Vector variables = variables_;
  for (std::size_t j = 0; j < xu_entries_.size(); ++j) variables[xu_entries_[j]] = point[j];
  assign(Layout(job_.problem()).xl.of(Span(variables)), xl);
  cut_answers_.push_back(to_vector(xl));
  Slice& cut = cuts_.emplace_back(job_, kLower, xu_entries_, variables);
  lay_out_outputs();
  if (!xu_entries_.empty()) co_await cut.try_affine(1, Random(job_.random.bits()));
  co_return true;
}

// The leader's objectives and inequalities; the follower's inequalities; the cuts; the follower's
// equalities; the leader's.
void Relaxation::lay_out_outputs() {
  const LevelShape& leader = job_.problem().shape(kUpper);
  const LevelShape& follower = follower_.shape();
  const auto equalities = static_cast<std::size_t>(
      std::ranges::count_if(constraints_, [&](Index k) { return follower.is_equality(k); }));
  const std::size_t added = constraints_.size() + cuts_.size();
  own_shape_ = {leader_.shape().space, leader.objectives, leader.inequalities + added - equalities,
                leader.equalities + equalities};
  own_units_ = leader_units_;
  // A descent finds each constraint's scale at the point.
  const auto first = static_cast<std::ptrdiff_t>(leader.objectives + leader.inequalities);
  own_units_.scale.insert(own_units_.scale.begin() + first, added, 1.0);
  own_units_.noise.insert(own_units_.noise.begin() + first, added, 0.0);
  own_units_.may_be_linear = true;
}

void Relaxation::write(const Vector& point, Span variables) const {
  assign(variables, variables_);
  for (std::size_t j = 0; j < entries_.size(); ++j) variables[entries_[j]] = point[j];
}

Task<> Relaxation::evaluate(Probe& probe) {
  Tasks parts;
  parts.push_back(leader_.evaluate(probe));
  parts.push_back(follower_.evaluate(probe));
  for (Slice& cut : cuts_) parts.push_back(cut.evaluate(probe));
  co_await all_of(std::move(parts));

  const LevelShape& leader = job_.problem().shape(kUpper);
  const LevelShape& follower = follower_.shape();
  probe.outputs.reshape(shape.outputs(), probe.size());
  std::size_t row = 0;
  const auto put = [&](const double* values, const auto& less) {
    for (std::size_t i = 0; i < probe.size(); ++i) probe.outputs[row][i] = values[i] - less(i);
    ++row;
  };
  const auto put_constraints = [&](bool equalities) {
    for (const Index k : constraints_) {
      const double allowed = equalities ? 0 : allowed_misses_[k];
      if (follower.is_equality(k) == equalities)
        put(follower_.outputs(k), [&](std::size_t /*i*/) { return allowed; });
    }
  };
  const auto nothing = [](std::size_t /*i*/) { return 0.0; };
  for (std::size_t k = 0; !leader.is_equality(k); ++k) put(leader_.outputs(k), nothing);
  put_constraints(false);
  for (const Slice& cut : cuts_)
    put(follower_.outputs(0), [&](std::size_t i) { return cut.outputs(0)[i]; });
  put_constraints(true);
  for (std::size_t k = leader.outputs() - leader.equalities; k < leader.outputs(); ++k)
    put(leader_.outputs(k), nothing);
}

}  // namespace blemo
