#pragma once

#include <array>
#include <cstddef>
#include <new>
#include <vector>

#include "core/platform.hpp"

namespace blemo {

// A local solve takes and returns dozens of small blocks in a few microseconds, far more than the
// C library keeps at hand. So each thread keeps those that it has returned, by size. Any thread may
// return a block.
class Pool {
 public:
#ifdef BLEMO_SANITIZE
  // A kept or a rounded block would hide a use after its return, or beyond its end.
  static constexpr std::size_t kStep = 1;
  static constexpr std::size_t kShelves = 0;
#else
  static constexpr std::size_t kStep = 64;
  static constexpr std::size_t kShelves = 64;
#endif

  // What a block for so many bytes really has.
  static constexpr std::size_t rounded(std::size_t bytes) {
    return (bytes + kStep - 1) / kStep * kStep;
  }

  // Requires bytes > 0.
  static void* take(std::size_t bytes) {
    const std::size_t number = (bytes - 1) / kStep;
    if (number + 1 > kShelves || shelves[number].top == nullptr) return take_new(bytes);
    Shelf& shelf = shelves[number];
    Block* block = shelf.top;
    shelf.top = block->below;
    ++shelf.room;
    return block;
  }

  static void give_back(void* memory, std::size_t bytes) noexcept {
    const std::size_t number = (bytes - 1) / kStep;
    if (number + 1 > kShelves || shelves[number].room == 0) return ::operator delete(memory);
    Shelf& shelf = shelves[number];
    shelf.top = new (memory) Block{shelf.top};
    --shelf.room;
  }

 private:
  struct Block {
    Block* below;
  };
  struct Shelf {
    Block* top;
    std::size_t room;
  };
  struct Keeper;

  static void* take_new(std::size_t bytes);

  // A thread has these before it first takes a block, and once it is ending.
  static inline std::array<Shelf, kShelves + 1> without_room{};
  static inline BLEMO_THREAD_LOCAL Shelf* shelves = &without_room[0];
};

template <class T>
struct FromPool {
  using value_type = T;

  FromPool() = default;
  template <class Other>
  explicit FromPool(const FromPool<Other>& /*other*/) {}

  T* allocate(std::size_t count) { return static_cast<T*>(Pool::take(count * sizeof(T))); }
  void deallocate(T* memory, std::size_t count) { Pool::give_back(memory, count * sizeof(T)); }
  bool operator==(const FromPool&) const = default;
};

// For objects that are listed anew for every response. Plain values go in a Pooled.
template <class T>
using PooledObjects = std::vector<T, FromPool<T>>;

// Gives a class's objects, or a promise's coroutine frames, their memory from the pool.
struct LivesInPool {
  // NOLINTNEXTLINE(misc-new-delete-overloads,cert-dcl54-cpp): the sized delete is its pair.
  static void* operator new(std::size_t bytes) { return Pool::take(bytes); }
  static void operator delete(void* memory, std::size_t bytes) { Pool::give_back(memory, bytes); }
};

}  // namespace blemo
