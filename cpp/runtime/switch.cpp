#include "runtime/switch.hpp"

#include <map>
#include <mutex>

namespace blemo {
namespace {

std::map<std::string, Switch>& switches() {
  static std::map<std::string, Switch> all;
  return all;
}

}  // namespace

const Switch& Switch::named(const std::string& name) {
  static std::mutex mutex;  // Runs may start on several threads.
  const std::scoped_lock lock(mutex);
  return switches()[name];
}

void Switch::turn_off(const std::vector<std::string>& names) {
  for (auto& [name, known] : switches()) {
    known.is_on_ = true;
    known.was_consulted_ = false;
  }
  for (const std::string& name : names) switches()[name].is_on_ = false;
}

std::vector<std::string> Switch::consulted() {
  std::vector<std::string> names;
  for (const auto& [name, known] : switches()) {
    if (known.was_consulted_) names.push_back(name);
  }
  return names;
}

}  // namespace blemo
