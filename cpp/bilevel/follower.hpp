#pragma once

#include <optional>

#include "bilevel/jobs.hpp"
#include "bilevel/table.hpp"
#include "local/local_solver.hpp"

namespace blemo {

// The follower's problem at one xu.
class Follower final : public Function {
 public:
  Follower(Job& job, const Units& follower_units, const double* xu)
      : Function(job.problem().shape(kLower), follower_units),
        job_(job),
        xu_(xu, xu + job.problem().shape(kUpper).variables()) {}

  Task<> evaluate(Probe& probe) override;

  // A local response from `start`, by `weights` if given and otherwise by projection.
  Task<LocalResult> respond(Vector start, const double* weights, Random random);

 private:
  Job& job_;
  Vector xu_;
};

// Measures the follower's units at each xu, given as the start of a record.
Task<Units> calibrate_follower(Job& job, Table xus);

}  // namespace blemo
