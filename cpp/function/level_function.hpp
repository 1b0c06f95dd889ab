#pragma once

#include "function/function.hpp"
#include "runtime/jobs.hpp"

namespace blemo {

// One level's outputs as a function of its own variables, with the other level's held.
class LevelFunction : public Function {
 public:
  LevelFunction(Job& job, Level level, const Units& level_units, ConstSpan held)
      : Function(job.problem().shape(level), level_units),
        job_(job),
        level_(level),
        held_(to_vector(held)) {
    assert(held.size() == job.problem().shape(level == kUpper ? kLower : kUpper).variables());
  }

  Task<> evaluate(Probe& probe) override {
    return job_.evaluation(level_, batch_of(probe, shape.outputs()));
  }

  std::span<const Index> differentiated() const override {
    return job_.problem().differentiated(level_);
  }
  Task<> differentiate(Probe& probe) override {
    co_await job_.differentiate(level_,
                                batch_of(probe, differentiated().size() * shape.variables()));
  }

 private:
  Batch batch_of(Probe& probe, std::size_t outputs) const {
    probe.outputs.reshape(outputs, probe.size());
    probe.context.reshape(held_.size(), probe.size());
    probe.context.fill_columns(held_);
    Batch batch{probe.x.from(0), probe.context.from(0), probe.outputs.from(0), probe.size()};
    if (level_ == kLower) std::swap(batch.xu, batch.xl);
    return batch;
  }

  Job& job_;
  Level level_;
  Vector held_;
};

// One level's outputs over some of the variables, which are positions in xu followed by xl.
inline LevelShape shape_along(const Evaluator& problem, Level level, const Indices& entries) {
  const std::size_t leaders = problem.shape(kUpper).variables();
  Space space;
  for (const Index entry : entries) {
    const bool is_leaders = entry < leaders;
    space.add_from(problem.shape(is_leaders ? kUpper : kLower).space,
                   is_leaders ? entry : entry - leaders);
  }
  return problem.shape(level).over(std::move(space));
}

inline LevelShape joint_shape(const Evaluator& problem, Level level) {
  const std::size_t count = problem.shape(kUpper).variables() + problem.shape(kLower).variables();
  return shape_along(problem, level, range_of(0, count));
}

// One level's outputs as a function of xu followed by xl.
class JointFunction final : public Function {
 public:
  // Only the counts of `joint` are read here.
  JointFunction(Job& job, Level level, const LevelShape& joint, const Units& level_units)
      : Function(joint, level_units), job_(job), level_(level) {}

  Task<> evaluate(Probe& probe) override {
    probe.outputs.reshape(shape.outputs(), probe.size());
    const Rows<const double> xl{probe.x[job_.problem().shape(kUpper).variables()], probe.size()};
    const Batch batch{probe.x.from(0), xl, probe.outputs.from(0), probe.size()};
    return job_.evaluation(level_, batch);
  }

 private:
  Job& job_;
  Level level_;
};

}  // namespace blemo
