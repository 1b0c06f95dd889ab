// Times the parts of the solvers, and whole runs, in nanoseconds an item.
#include <cstdio>
#include <string>

#include "benchmarks/clock.hpp"
#include "follower/responders/search_responder.hpp"
#include "search/blemo/blemo.hpp"
#include "search/hybrid/hybrid.hpp"
#include "testproblems/native.hpp"

namespace blemo {
namespace {

// Enough different inputs that the branch predictor cannot learn them.
constexpr std::size_t kInputs = 200;
constexpr std::size_t kSize = 40;

template <class Work>
void print(const std::string& name, const char* item, const Work& work) {
  std::printf("| %s | %.1f | %s |\n", name.c_str(), nanoseconds_per_item(work), item);
}

// Members of a single front are ranked by one scan, so their time is that of crowding.
void time_ranking(std::size_t size, std::size_t objectives, bool one_front) {
  Random random;
  std::vector<Matrix> inputs(kInputs, Matrix(objectives, size));
  for (Matrix& values : inputs) {
    std::generate_n(values[0], objectives * size, [&] { return random.uniform(); });
    for (std::size_t i = 0; i < size && one_front; ++i) values[1][i] = 1 - values[0][i];
  }
  const Vector violation(size);
  Vector crowding(size);
  Indices rank(size);
  Ranker ranker(size);
  const std::string what = one_front ? "crowding one front of " : "sorting and crowding ";
  print(what + std::to_string(size) + ", " + std::to_string(objectives) + " objectives", "member",
        [&] {
          for (const Matrix& values : inputs) {
            ranker.select({values.from(0), objectives, violation.data(), size}, size / 2,
                          rank.data(), crowding.data());
          }
          return kInputs * size;
        });
}

void time_lanes(std::size_t size) {
  Random random;
  std::vector<Matrix> inputs(kInputs, Matrix(2, size));
  for (Matrix& values : inputs)
    std::generate_n(values[0], 2 * size, [&] { return random.uniform(); });
  const Vector violation(size);
  Vector crowding(size);
  Indices rank(size);
  Indices survivors(size);
  LaneRanker ranker(size, size / 2);
  std::array<LaneRanker::Lane, LaneRanker::kLanes> lanes;
  print("sorting and crowding " + std::to_string(size) + ", in lanes", "member", [&] {
    for (std::size_t i = 0; i < kInputs; ++i) {
      lanes[i % lanes.size()] = {{inputs[i].from(0), 2, violation.data(), size},
                                 rank.data(),
                                 crowding.data(),
                                 survivors.data()};
      if ((i + 1) % lanes.size() == 0) ranker.select(lanes);
    }
    return kInputs * size;
  });
}

void time_operators(const std::string& name, Evaluator& problem) {
  const LevelShape& shape = problem.shape(kLower);
  Random random;
  Subpopulation followers(problem, {}, kSize);
  followers.set_xu(problem.shape(kUpper).space.sample(random));
  followers.search.sample_members(random);
  Matrix& variables = followers.search.population().variables;
  Indices parents(kSize);
  for (Index& parent : parents) parent = static_cast<Index>(random.below(kSize));
  Variation variation(shape.space, {}, kSize);
  const auto repeated = [](std::size_t items, auto work) {
    return [=] {
      for (std::size_t i = 0; i < kInputs; ++i) work();
      return kInputs * items;
    };
  };
  const std::size_t genes = kSize * shape.variables();
  print("SBX, " + name, "child's gene", repeated(genes, [&] {
          variation.cross({variables.from(0), parents.data()},
                          {variables.from(0), &parents[kSize / 2]}, variables.from(kSize), random);
        }));
  print("mutation, " + name, "child's gene",
        repeated(genes, [&] { variation.mutate(variables.from(kSize), random); }));
  print("evaluation, " + name, "point",
        repeated(kSize, [&] { problem.evaluate(kLower, followers.members()); }));
}

void time_local_solve(const std::string& name, Evaluator& problem) {
  print("local solve from a random point, " + name, "solve", [&] {
    run_jobs(problem, {{Cost{1, 1, 1}}, kNoCaps, Random()},
             [&](Job& job, std::size_t /*index*/) -> Task<> {
               Table xus(problem.shape(kUpper).variables());
               for (int i = 0; i < 3; ++i)
                 xus.append(problem.shape(kUpper).space.sample(job.random));
               SearchResponder search(problem);
               co_await search.calibrate(job, xus);
               const Vector weights(problem.shape(kLower).objectives, 1.0);
               for (std::size_t i = 0; i < kInputs; ++i) {
                 const Vector start = problem.shape(kLower).space.sample(job.random);
                 const Query query{xus[0], start, weights, {}};
                 co_await search.respond(job, query, job.random);
               }
             });
    return kInputs;
  });
}

void time_run(const std::string& name, Evaluator& problem, const auto& make_method) {
  for (const int threads : {1, 2}) {
    print(name + ", threads: " + std::to_string(threads), "lower evaluation", [&] {
      problem.set_usage({});
      RunSettings run;
      run.threads = threads;
      const auto method = make_method(problem, run, {});
      while (method->step() == Status::kRunning) {
      }
      return problem.usage().spent[kLower];
    });
  }
}

}  // namespace
}  // namespace blemo

int main() {
  using namespace blemo;
  std::printf("| part | ns | per |\n|---|---|---|\n");
  time_ranking(80, 2, false);
  time_lanes(80);
  time_ranking(80, 2, true);
  time_ranking(800, 2, false);
  time_ranking(80, 3, false);
  for (const std::string name : {"problem1", "problem4"}) {
    const auto problem = make_problem(name, {.k = 13});
    time_operators(name, *problem);
    time_local_solve(name, *problem);
    time_run("BLEMO, " + name, *problem, blemo_method);
    time_run("Hybrid, " + name, *problem, hybrid_method);
  }
}
