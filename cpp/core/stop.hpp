#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <exception>
#include <limits>
#include <optional>
#include <utility>

#include "core/platform.hpp"

namespace blemo {

// Thrown in place of further work once the deadline has passed or the interrupt flag is up.
struct Stopped : std::exception {
  const char* what() const noexcept override { return "the run was stopped"; }
};

struct Stop {
  using Clock = std::chrono::steady_clock;

  double seconds_left() const {
    return deadline ? std::chrono::duration<double>(*deadline - Clock::now()).count()
                    : std::numeric_limits<double>::infinity();
  }
  bool is_interrupted() const {
    return interrupt != nullptr && interrupt->load(std::memory_order_relaxed);
  }
  bool is_out_of_time() const { return deadline && Clock::now() >= *deadline; }
  void throw_if_due() const {
    if (is_interrupted() || is_out_of_time()) throw Stopped();
  }

  std::optional<Clock::time_point> deadline;
  const std::atomic<bool>* interrupt = nullptr;
};

// While it lives, this thread's linear algebra heeds a stop. A large problem can otherwise go
// minutes without an evaluation.
class Heeding {
 public:
  explicit Heeding(const Stop& stop) : outer_(std::exchange(current, &stop)) {}
  Heeding(const Heeding&) = delete;
  Heeding& operator=(const Heeding&) = delete;
  ~Heeding() { current = outer_; }

  // For each round of a loop, with the multiplications that one takes.
  static void before(std::size_t work) {
    if (work > kLongWork && current != nullptr) current->throw_if_due();
  }

 private:
  static constexpr std::size_t kLongWork = 20'000;
  static inline BLEMO_THREAD_LOCAL const Stop* current = nullptr;
  const Stop* outer_;
};

}  // namespace blemo
