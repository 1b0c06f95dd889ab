#include "tests/check.hpp"

int main() {
  using namespace blemo::test;
  int passed = 0;
  int failed = 0;
  for (const Case* test = cases; test != nullptr; test = test->next) {
    failed_checks = 0;
    test->run();
    if (failed_checks > 0) std::printf("FAILED %s\n", test->name);
    ++(failed_checks > 0 ? failed : passed);
  }
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed == 0 && passed > 0 ? 0 : 1;
}
