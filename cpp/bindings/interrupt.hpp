#pragma once

#include <atomic>
#include <csignal>

namespace blemo {

// While it lives, Ctrl-C raises a flag that native threads can see. Python's own handler is still
// called, and reacts once the interpreter runs again. For the main thread only.
class InterruptWatch {
 public:
  InterruptWatch() {
    flag = false;
    sigaction(SIGINT, nullptr, &previous);
    installed_ = (previous.sa_flags & SA_SIGINFO) == 0 && previous.sa_handler != SIG_DFL &&
                 previous.sa_handler != SIG_IGN;
    if (!installed_) return;
    struct sigaction watching = previous;
    watching.sa_handler = [](int number) {
      previous.sa_handler(number);
      flag = true;
    };
    sigaction(SIGINT, &watching, nullptr);
  }
  InterruptWatch(const InterruptWatch&) = delete;
  InterruptWatch& operator=(const InterruptWatch&) = delete;
  ~InterruptWatch() {
    if (installed_) sigaction(SIGINT, &previous, nullptr);
  }

  static inline std::atomic<bool> flag = false;

 private:
  static inline struct sigaction previous = {};
  bool installed_;
};

}  // namespace blemo
