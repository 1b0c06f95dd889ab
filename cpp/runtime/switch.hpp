#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <map>
#include <mutex>
#include <string>
#include <vector>

namespace blemo {

// Lets the ablation benchmark run without a move or a mechanism. Switches are private, hold for the
// whole process, and must not be set during a run.
class Switch {
 public:
  static const Switch& named(const std::string& name) {
    static std::mutex mutex;  // Runs may start on several threads.
    const std::scoped_lock lock(mutex);
    return all()[name];
  }

  // Turns all others on, and forgets which have been consulted.
  static void turn_off(const std::vector<std::string>& names) {
    for (auto& [name, known] : all()) {
      known.is_on_ = true;
      known.was_consulted_ = false;
    }
    for (const std::string& name : names) all()[name].is_on_ = false;
  }

  static std::vector<std::string> consulted() {
    std::vector<std::string> names;
    for (const auto& [name, known] : all()) {
      if (known.was_consulted_) names.push_back(name);
    }
    return names;
  }

  // To be asked last in a condition. A run that never asks is the same either way.
  bool is_on() const {
    if (!was_consulted_.load(std::memory_order_relaxed)) was_consulted_ = true;
    return is_on_;
  }

 private:
  static std::map<std::string, Switch>& all() {
    static std::map<std::string, Switch> switches;
    return switches;
  }

  bool is_on_ = true;
  mutable std::atomic<bool> was_consulted_ = false;
};

template <std::size_t Size>
struct SwitchName {
  // NOLINTNEXTLINE(modernize-avoid-c-arrays): the type of a string literal.
  constexpr SwitchName(const char (&name)[Size]) { std::copy_n(name, Size, text.begin()); }
  std::array<char, Size> text{};
};

// For a mechanism, at the place where it would act.
template <SwitchName Name>
bool is_on() {
  static const Switch& own = Switch::named(Name.text.data());
  return own.is_on();
}

}  // namespace blemo
