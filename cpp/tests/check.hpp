#pragma once

#include <cstdio>
#include <vector>

// The least that native tests need. No test library comes through pip.
namespace blemo::test {

struct Case {
  const char* name;
  void (*run)();
  const Case* next;
};

inline const Case* cases = nullptr;
inline int failed_checks = 0;

inline void check(bool holds, const char* what, const char* file, int line) {
  if (holds) return;
  ++failed_checks;
  std::printf("%s:%d: %s\n", file, line, what);
}

}  // namespace blemo::test

#define CHECK(...) blemo::test::check((__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)

#define TEST(name)                                                                      \
  void name();                                                                          \
  const blemo::test::Case name##_case{#name, name, blemo::test::cases};                 \
  [[maybe_unused]] const auto* const name##_listed = blemo::test::cases = &name##_case; \
  void name()
