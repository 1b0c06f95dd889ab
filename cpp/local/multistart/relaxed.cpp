#include "local/multistart/relaxed.hpp"

#include "local/sqp/sqp.hpp"

namespace blemo {

Task<std::optional<Point>> start_beyond_constraints(Function& function, const Goal& goal,
                                                    Point from) {
  constexpr SqpLimits kBrief{.iterations = 12, .axis_rounds = 4, .tolerance = 1e3};
  constexpr double kSameStart = 0.005;
  const Space& space = function.shape.space;
  std::vector<Index> variables = space.movable(false);
  if (variables.empty() || from.failed()) co_return std::nullopt;
  Relaxed relaxed(function);
  Point start{from.x, from.outputs};
  start.outputs.resize(relaxed.shape.outputs());
  Sqp descent(relaxed, goal, std::move(variables), kBrief);
  co_await descent.run(start);
  if (space.is_within(kSameStart, start.x, from.x)) co_return std::nullopt;
  Probe probe;
  co_await function.evaluate_point(start, probe);
  co_return start;
}

}  // namespace blemo
