// BLEMO's generations must not allocate.
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <new>

#include "search/blemo/blemo.hpp"
#include "testproblems/native.hpp"

namespace {
std::atomic<long> allocations = 0;
}

void* operator new(std::size_t size) {
  ++allocations;
  void* memory = std::malloc(size);
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

int main() {
  using namespace blemo;
  for (const char* name : {"problem1", "problem4", "problem5"}) {
    const auto problem = make_problem(name, {.k = 13});
    RunSettings run;
    run.threads = 2;
    BlemoSettings settings;
    settings.upper_generations = 10;
    settings.archive_size = 20;
    const long at_first = allocations;
    Blemo solver(*problem, run, settings);
    const long before = allocations;
    while (solver.step() == Status::kRunning) {
    }
    const long during = allocations - before;
    std::printf("%s: %ld allocations to set up, %ld to run\n", name, before - at_first, during);
    if (before == at_first || during != 0) return 1;
  }
}
