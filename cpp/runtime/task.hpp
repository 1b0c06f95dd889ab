#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <utility>
#include <vector>

#include "core/pool.hpp"

namespace blemo {

// A search written as straight-line code that pauses wherever it needs evaluations, so that many
// searches can share a batch. It starts at once and runs to its first pause; to run several side
// by side, create them all and then `co_await all_of(...)`.
//
// GCC 12 miscompiles a co_await in a condition if the coroutine has no local variable, and one
// whose operand makes an object with ?:.
template <class T = void>
class [[nodiscard]] Task {
  struct ValuePromise {
    std::optional<std::conditional_t<std::is_void_v<T>, int, T>> value;
    template <class Value = T>
    void return_value(Value&& result) {
      value.emplace(std::forward<Value>(result));
    }
  };
  struct VoidPromise {
    void return_void() {}
  };

 public:
  struct promise_type : LivesInPool,
                        std::conditional_t<std::is_void_v<T>, VoidPromise, ValuePromise> {
    std::coroutine_handle<> waiter = std::noop_coroutine();
    std::exception_ptr error;

    struct ResumeWaiter : std::suspend_always {
      std::coroutine_handle<> await_suspend(std::coroutine_handle<promise_type> done) noexcept {
        return done.promise().waiter;
      }
    };

    Task get_return_object() { return Task(Handle::from_promise(*this)); }
    std::suspend_never initial_suspend() noexcept { return {}; }
    ResumeWaiter final_suspend() noexcept { return {}; }
    void unhandled_exception() { error = std::current_exception(); }
  };

  // One that had nothing to wait for, and so needs no frame.
  Task()
    requires std::is_void_v<T>
  = default;
  Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
  Task& operator=(Task&&) = delete;
  ~Task() {
    if (handle_) handle_.destroy();
  }

  bool has_frame() const { return static_cast<bool>(handle_); }
  bool is_done() const { return !handle_ || handle_.done(); }
  bool await_ready() const { return is_done(); }
  void await_suspend(std::coroutine_handle<> waiter) { handle_.promise().waiter = waiter; }
  T await_resume() { return result(); }

  // Requires that the task has ended. Throws what it threw.
  T result() {
    if (handle_ && handle_.promise().error) std::rethrow_exception(handle_.promise().error);
    // NOLINTNEXTLINE(bugprone-unchecked-optional-access): a task ends with a value or an error.
    if constexpr (!std::is_void_v<T>) return std::move(*handle_.promise().value);
  }

 private:
  using Handle = std::coroutine_handle<promise_type>;
  explicit Task(Handle handle) : handle_(handle) {}

  Handle handle_;
};

using Tasks = PooledObjects<Task<>>;

// Lets every task end before the first error is thrown, since a paused task must not be
// destroyed while its request is queued.
inline Task<> all_of(Tasks tasks) {
  std::exception_ptr error;
  for (Task<>& task : tasks) {
    try {
      co_await task;
    } catch (...) {
      if (!error) error = std::current_exception();
    }
  }
  if (error) std::rethrow_exception(error);
}

}  // namespace blemo
