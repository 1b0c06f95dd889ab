#pragma once

#include "local/function.hpp"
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
    co_await job_.evaluate(level_, batch_of(probe, shape.outputs()));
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

// One level's outputs as a function of xu followed by xl.
class JointFunction final : public Function {
 public:
  // Only the counts of `joint_shape` are read here.
  JointFunction(Job& job, Level level, const LevelShape& joint_shape, const Units& level_units)
      : Function(joint_shape, level_units), job_(job), level_(level) {}

  Task<> evaluate(Probe& probe) override {
    probe.outputs.reshape(shape.outputs(), probe.size());
    const Rows<const double> xl{probe.x[job_.problem().shape(kUpper).variables()], probe.size()};
    const Batch batch{probe.x.from(0), xl, probe.outputs.from(0), probe.size()};
    co_await job_.evaluate(level_, batch);
  }

 private:
  Job& job_;
  Level level_;
};

}  // namespace blemo
