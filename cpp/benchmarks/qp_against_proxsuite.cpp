// Holds our QP solver against ProxSuite's, on subproblems of the sizes that local solves pose.
#include <cstdio>
#include <proxsuite/proxqp/dense/dense.hpp>

#include "benchmarks/clock.hpp"
#include "core/space.hpp"
#include "local/sqp/qp.hpp"

namespace blemo {
namespace {

constexpr std::size_t kInputs = 50;

QuadraticProgram random_program(std::size_t variables, std::size_t constraints, Random& random) {
  QuadraticProgram qp;
  qp.reshape(variables, constraints + variables);
  for (double& slope : qp.linear) slope = random.normal();
  for (std::size_t i = 0; i < constraints + variables; ++i) {
    const bool is_bound = i >= constraints;
    for (std::size_t j = 0; j < variables; ++j) {
      qp.rows[i][j] = is_bound ? static_cast<double>(i - constraints == j) : random.normal();
    }
    qp.low[i] = is_bound ? -2 : -1e20;
    qp.high[i] = is_bound ? 2 : random.uniform();
  }
  return qp;
}

void compare(std::size_t variables, std::size_t constraints) {
  using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  Random random;
  std::vector<QuadraticProgram> programs;
  programs.reserve(kInputs);
  for (std::size_t i = 0; i < kInputs; ++i)
    programs.push_back(random_program(variables, constraints, random));
  const double ours = nanoseconds_per_item([&] {
    for (QuadraticProgram& qp : programs) qp.solve();
    return kInputs;
  });

  const auto n = static_cast<Eigen::Index>(variables);
  const auto m = static_cast<Eigen::Index>(constraints + variables);
  const RowMajor identity = RowMajor::Identity(n, n);
  proxsuite::proxqp::dense::QP<double> alternative(n, 0, m);
  alternative.settings.eps_abs = 1e-10;
  const auto view = [](const Vector& values) {
    return Eigen::Map<const Eigen::VectorXd>(values.data(),
                                             static_cast<Eigen::Index>(values.size()));
  };
  double difference = 0;
  const double theirs = nanoseconds_per_item([&] {
    for (const QuadraticProgram& qp : programs) {
      const Eigen::Map<const RowMajor> rows(qp.rows[0], m, n);
      alternative.init(identity, view(qp.linear), proxsuite::nullopt, proxsuite::nullopt, rows,
                       view(qp.low), view(qp.high));
      alternative.solve();
      difference =
          std::max(difference, (alternative.results.x - view(qp.solution)).cwiseAbs().maxCoeff());
    }
    return kInputs;
  });
  std::printf("| %zu | %zu | %.0f | %.0f | %.0f | %.0e |\n", variables, constraints, ours, theirs,
              theirs / ours, difference);
}

}  // namespace
}  // namespace blemo

int main() {
  std::printf(
      "| variables | constraints | ours, ns | ProxSuite, ns | ratio | largest difference |\n");
  std::printf("|---|---|---|---|---|---|\n");
  blemo::compare(3, 3);
  blemo::compare(15, 2);
  blemo::compare(100, 2);
}
