#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "core/matrix.hpp"
#include "core/space.hpp"
#include "core/stop.hpp"
#include "model/coding.hpp"
#include "model/follower_solver.hpp"
#include "model/known_values.hpp"
#include "model/usage.hpp"

namespace blemo {

// One of several followers, and where its parts lie among all of theirs.
struct Seat {
  Evaluator* follower = nullptr;
  Part variables{};
  Part objectives{};  // These three are among the lower outputs.
  Part inequalities{};
  Part equalities{};
  Part weights{};  // None for a follower with one objective.
};

// All that a solver knows of a problem. One evaluator serves one run, and counts its evaluations.
class Evaluator {
 public:
  Evaluator(LevelShape upper, LevelShape lower) : shapes_{std::move(upper), std::move(lower)} {}
  Evaluator(const Evaluator&) = delete;
  Evaluator& operator=(const Evaluator&) = delete;
  virtual ~Evaluator() = default;

  const LevelShape& shape(Level level) const { return shapes_[level]; }

  // For a search that has found out where the model's features lie, before any job relies on it.
  Space& space(Level level) { return shapes_[level].space; }

  // Solvers then have coded variables, and only the model and its solver the real ones.
  void set_codings(std::array<Coding, 2> codings) {
    codings_ = std::move(codings);
    for (const Level level : {kUpper, kLower}) codings_[level].mark_logarithms(space(level));
  }
  const Coding& coding(Level level) const {
    return (leader_ != nullptr ? leader_ : this)->codings_[level];
  }

  // None unless there are several followers.
  std::span<const Seat> seats() const { return seats_; }
  bool is_game() const { return is_game_; }
  // 0, or for one of several followers its place from 1.
  std::size_t seat_number() const { return seat_number_; }
  // How many evaluations a point counts as.
  std::size_t calls_per_point(Level level) const { return level == kLower ? lower_calls_ : 1; }
  // For a follower that is only a solver. Its one objective is then 0, at no cost.
  void drop_lower_functions() { lower_calls_ = 0; }
  bool has_functions(Level level) const { return calls_per_point(level) > 0; }

  // Of xl, ascending: what the follower's functions do not judge and only its solver can give.
  void set_reported(Indices variables) { reported_ = std::move(variables); }
  std::span<const Index> reported() const { return reported_; }

  // Whether the follower picks, among its optimal answers, the worst for the leader.
  void set_pessimistic() { is_pessimistic_ = true; }
  bool is_pessimistic() const { return is_pessimistic_; }

  // The weights that pick a response, and those of them that the leader sets; 1 for no trade-off.
  std::size_t followers_weights() const {
    return seats_.empty() ? shape(kLower).objectives
                          : std::max<std::size_t>(seats_.back().weights.end(), 1);
  }
  std::size_t leaders_weights() const { return is_pessimistic_ ? 1 : followers_weights(); }

  // Whether threads may evaluate at once. If not, solvers advance all their searches in
  // lock-step and hand over their batches together.
  bool concurrent() const { return solver_ == nullptr && is_thread_safe(); }

  // The follower's own solver, or null.
  FollowerSolver* solver() const { return solver_.get(); }
  // Whether responses come from solvers, and not from searches of the followers' functions.
  bool is_solved() const;
  void set_solver(std::unique_ptr<FollowerSolver> solver) { solver_ = std::move(solver); }
  void solve(std::span<SolveRequest* const> requests);

  // An output that is not finite marks a failed evaluation. But an inequality at minus infinity is
  // met, and becomes kFarInside.
  static constexpr double kFarInside = -1e30;
  void evaluate(Level level, std::span<const Batch> batches);
  void evaluate(Level level, const Batch& batch) { evaluate(level, {&batch, 1}); }

  // While one that is on lives, a point that a job has asked for before is not evaluated again.
  class Recalling {
   public:
    Recalling(Evaluator& problem, bool is_on) : flag_(problem.recalls_values_) { flag_ = is_on; }
    Recalling(const Recalling&) = delete;
    Recalling& operator=(const Recalling&) = delete;
    ~Recalling() { flag_ = false; }

   private:
    bool& flag_;
  };
  KnownValues& known_values() { return root().known_values_; }
  // For points that were evaluated past this evaluator.
  void note_values(Level level, const Batch& evaluated);
  bool is_discrete() const {
    return std::ranges::all_of(
        shapes_, [](const LevelShape& own) { return own.space.movable(false).empty(); });
  }

  // The model's own derivatives come from a second evaluator, which must outlive this one. For each
  // level its outputs are, for each of the `differentiated` outputs, the slopes along that level's
  // variables. A point of it counts as an evaluation.
  void set_jacobians(Evaluator& jacobians, std::array<Indices, 2> differentiated);
  std::span<const Index> differentiated(Level level) const { return differentiated_[level]; }
  Evaluator& jacobians() const { return *jacobians_; }

  void count(Resource resource, std::size_t amount);
  void count_failures(Resource resource, std::int64_t amount) {
    meter().count_failures(resource, amount);
  }
  Usage usage() const { return meter_.usage(); }
  void set_usage(const Usage& usage) { meter_.set_usage(usage); }

  // The first of a level's outputs that has ever failed.
  std::optional<std::size_t> failed_output(Level level) const;

  void set_stop(const Stop& stop);
  const Stop& stop() const { return stop_; }

 protected:
  virtual bool is_thread_safe() const { return true; }

  // Fills the outputs, and calls `count` for the points that the model has seen.
  virtual void compute(Level level, std::span<const Batch> batches) = 0;

  // For one that hands its points on to the leader's evaluator and to each follower's.
  void take_in(Evaluator& leader, std::vector<Seat> seats, bool is_game);

 private:
  static constexpr std::size_t kNoOutput = SIZE_MAX;

  Evaluator& root() { return counter_ == this ? *this : counter_->root(); }
  Meter& meter() { return root().meter_; }
  KnownValues::Source source(Level level) const;
  void evaluate_anew(Level level, std::span<const Batch> batches);
  void note_failures(Level level, const Batch& batch);
  void compute_decoded(Level level, std::span<const Batch> batches);
  void solve_decoded(std::span<SolveRequest* const> requests);

  Meter meter_;
  std::array<LevelShape, 2> shapes_;
  std::array<Coding, 2> codings_;
  KnownValues known_values_;
  bool recalls_values_ = false;
  Part own_in_xu_{};  // A player's xu has all of xl, but its functions get its own part anew.
  bool gives_jacobian_ = false;
  Indices reported_;
  std::vector<Seat> seats_;
  Evaluator* leader_ = nullptr;  // Beside the seats.
  std::size_t seat_number_ = 0;
  std::size_t lower_calls_ = 1;
  bool is_game_ = false;
  bool is_pessimistic_ = false;
  Evaluator* counter_ = this;
  std::unique_ptr<FollowerSolver> solver_;
  Evaluator* jacobians_ = nullptr;
  std::array<Indices, 2> differentiated_;
  std::array<std::atomic<std::size_t>, 2> failed_outputs_ = {kNoOutput, kNoOutput};
  Stop stop_;
};

}  // namespace blemo
