// The parts of the solvers, one by one, mostly for the tests to hold against plain versions.
#include <numeric>

#include "bilevel/archive.hpp"
#include "bindings/bindings.hpp"
#include "core/fast_math.hpp"
#include "follower/responders/search_responder.hpp"
#include "local/integer/integer_program.hpp"
#include "local/sqp/qp.hpp"
#include "search/blemo/subpopulation.hpp"
#include "search/method.hpp"

namespace blemo {
namespace {

auto rank_members(const Array& objectives, const Vector& violation, std::size_t keep) {
  const std::size_t size = violation.size();
  require_shape(extent(objectives, 1) == size && keep <= size, "objectives");
  Indices rank(size);
  Vector crowding(size);
  Ranker ranker(size);
  const auto chosen =
      ranker.select({rows_of(objectives), extent(objectives, 0), violation.data(), size}, keep,
                    rank.data(), crowding.data());
  return std::tuple(Indices(chosen.begin(), chosen.end()), rank, crowding);
}

Indices tournaments(const Indices& rank, const Vector& crowding, std::size_t count) {
  Indices winners(count);
  Random random;
  hold_tournaments(rank.data(), crowding.data(), rank.size(), winners.data(), count, random);
  return winners;
}

Array cross(const LevelShape& shape, const Array& mothers, const Array& fathers, double probability,
            double eta, std::uint64_t seed) {
  const std::size_t size = 2 * extent(mothers, 1);
  Indices columns(size / 2);
  std::iota(columns.begin(), columns.end(), 0);
  Array children({shape.variables(), size});
  Random random(seed);
  Variation(shape.space, {probability, eta, 0, 0}, size)
      .cross({rows_of(mothers), columns.data()}, {rows_of(fathers), columns.data()},
             {children.mutable_data(), size}, random);
  return children;
}

Array mutate(const LevelShape& shape, const Array& parents, double probability, double eta,
             std::uint64_t seed) {
  const std::size_t size = extent(parents, 1);
  Array children({shape.variables(), size}, parents.data());
  Random random(seed);
  Variation(shape.space, {0, 0, probability, eta}, size)
      .mutate({children.mutable_data(), size}, random);
  return children;
}

// One generation's children of members that all equal `member`, mated with the given elites.
Array mate_with_elites(const LevelShape& shape, const Vector& member, const Array& elites,
                       std::size_t size) {
  Nsga2 search(shape, {1, 1e6, 0, 0}, size);
  search.population().variables.fill_columns(member);
  search.rank_members();
  Indices columns(extent(elites, 1));
  std::iota(columns.begin(), columns.end(), 0);
  Random random;
  search.breed_children({rows_of(elites), columns}, random);
  Array children({shape.variables(), size});
  copy_block(search.population().variables.from(size), {children.mutable_data(), size},
             shape.variables(), size);
  return children;
}

Indices elite_set(const Indices& upper_rank, std::size_t first, std::size_t size) {
  Indices elites(size);
  elites.resize(find_elites(upper_rank.data(), first, size, elites.data()));
  return elites;
}

Indices subpopulation_order(const Indices& upper_rank, const Vector& upper_crowding,
                            const Indices& lower_rank, std::size_t size) {
  Indices order(upper_rank.size() / size);
  order_subpopulations(upper_rank.data(), upper_crowding.data(), lower_rank.data(), size, order);
  for (Index& champion : order) champion /= static_cast<Index>(size);
  return order;
}

auto fill_archive(const Array& points, std::size_t limit, const Vector& probe) {
  const std::size_t objectives = extent(points, 1);
  const Table table = to_table(points, objectives);
  Archive archive(objectives, {0, objectives}, limit);
  for (std::size_t i = 0; i < table.size(); ++i) {
    archive.insert(table[i]);
    archive.thin_if_overfull();
  }
  return std::tuple(to_array(table_of(archive.front(), objectives)),
                    archive.lead_of(probe, Vector(objectives, 1.0)));
}

std::optional<std::pair<Vector, Vector>> solve_qp(const Vector& linear, const Array& rows,
                                                  const Vector& low, const Vector& high) {
  QuadraticProgram qp;
  qp.reshape(linear.size(), low.size());
  copy_block(rows_of(rows), qp.rows.from(0), low.size(), linear.size());
  qp.linear = linear;
  qp.low = low;
  qp.high = high;
  std::fill(qp.slack.begin(), qp.slack.end(), 1e-10);
  if (!qp.solve()) return std::nullopt;
  return std::pair(qp.solution, qp.multipliers);
}

// None unless so many nodes prove an optimum.
py::object least_integer_point(const Array& cost, const Array& rows, const Array& limits,
                               const Array& low, const Array& high, std::size_t most_nodes) {
  const auto values = [](const Array& array) {
    return Vector(array.data(), array.data() + array.size());
  };
  const IntegerProgram program{values(cost), values(low), values(high),
                               to_table(rows, extent(cost, 0)), values(limits)};
  require_shape(low.size() == cost.size() && high.size() == cost.size() &&
                    program.rows.size() == program.limits.size(),
                "the program");
  const IntegerProgram::Outcome outcome = program.solve(kInfinity, most_nodes);
  return array_or_none(outcome.is_proved && outcome.best ? ConstSpan(*outcome.best) : ConstSpan());
}

// The follower's local solver alone, from each start: by any weights, or by projection.
auto respond(Evaluator& problem, const Vector& xu, const std::vector<Vector>& starts,
             const Vector& weights) {
  std::vector<std::pair<Vector, bool>> responses;
  run_jobs(problem, {{Cost{1, 1, 1}}, kNoCaps, Random()},
           [&](Job& job, std::size_t /*index*/) -> Task<> {
             Table xus(xu.size());
             for (int i = 0; i < 3; ++i) xus.append(xu);
             SearchResponder search(problem);
             co_await search.calibrate(job, xus);
             const Vector even(problem.shape(kLower).objectives, 1.0);
             for (const Vector& start : starts) {
               const Query query{
                   xu, start, weights.empty() ? even : weights, {.by_weights = !weights.empty()}};
               const Responses found = co_await search.respond(job, query, job.random);
               responses.emplace_back(found[0].xl, found[0].is_optimal);
             }
           });
  return responses;
}

}  // namespace

void bind_kernels(py::module_& module) {
  module.def("least_integer_point", least_integer_point);
  py::module_ kernels = module.def_submodule("kernels");
  kernels.def("rank_members", rank_members);
  kernels.def("tournaments", tournaments);
  kernels.def("cross", cross);
  kernels.def("mutate", mutate);
  kernels.def("fast_pow", fast_pow);
  kernels.def("mate_with_elites", mate_with_elites);
  kernels.def("elite_set", elite_set);
  kernels.def("subpopulation_order", subpopulation_order);
  kernels.def("fill_archive", fill_archive);
  kernels.def("solve_qp", solve_qp);
  kernels.def("respond", respond);
}

}  // namespace blemo
