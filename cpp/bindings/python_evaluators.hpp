#pragma once

#include "bindings/bindings.hpp"

namespace blemo {

// One of the user's functions, and where its values go.
struct UserFunction {
  py::object function;
  // read(value) turns any return value into a flat list, and read(value, points) into a row per
  // output, or they raise.
  py::object read;
  // explain(error, xu, xl) notes the point on an error; for a compiled function it raises one.
  py::object explain;
  std::vector<std::size_t> rows;  // The output that each value belongs to.
  Vector signs;
  bool returns_plain_values;
  std::uintptr_t address;  // Of the compiled function, or 0.
};
using UserFunctions = std::array<std::vector<UserFunction>, 2>;

// Calls evaluate(level, xu, xl, seconds) once for all the points at hand, a column each. It leaves
// out those that it had no time to begin.
std::unique_ptr<Evaluator> make_batch_evaluator(LevelShape upper, LevelShape lower,
                                                py::object evaluate);

// Calls each function once for all the points at hand.
std::unique_ptr<Evaluator> make_vectorised_evaluator(LevelShape upper, LevelShape lower,
                                                     UserFunctions functions);

// Calls each function with one point at a time.
std::unique_ptr<Evaluator> make_point_evaluator(LevelShape upper, LevelShape lower,
                                                UserFunctions functions);

// Calls each function's compiled loop, without the GIL.
std::unique_ptr<Evaluator> make_compiled_evaluator(LevelShape upper, LevelShape lower,
                                                   UserFunctions functions, bool is_thread_safe);

// A compiled function raised. It is reported by `raise` once the threads have ended.
struct CompiledFailure : std::exception {
  CompiledFailure(const UserFunction& failed, Vector leader, Vector follower)
      : function(&failed), xu(std::move(leader)), xl(std::move(follower)) {}

  [[noreturn]] void raise() const;

  const UserFunction* function;
  Vector xu;
  Vector xl;
};

}  // namespace blemo
