#pragma once

#include <array>
#include <cstddef>
#include <new>
#include <vector>

namespace blemo {

// A local solve takes and returns dozens of small blocks in a few microseconds, far more than the
// C library keeps at hand. So each thread keeps those that it has returned, by size. Any thread may
// return a block.
class Pool {
 public:
  static void* take(std::size_t bytes) {
    if (bytes > kLargest) return ::operator new(bytes);
    Shelf& shelf = shelves[shelf_for(bytes)];
    if (shelf.top == nullptr) return take_new(shelf_for(bytes));
    Block* block = shelf.top;
    shelf.top = block->below;
    ++shelf.room;
    return block;
  }

  static void give_back(void* memory, std::size_t bytes) noexcept {
    if (bytes > kLargest) return ::operator delete(memory);
    Shelf& shelf = shelves[shelf_for(bytes)];
    if (shelf.room == 0) return ::operator delete(memory);
    shelf.top = new (memory) Block{shelf.top};
    --shelf.room;
  }

 private:
  struct Block {
    Block* below;
  };
  // It has no room before the thread first takes a block, nor once the thread is ending.
  struct Shelf {
    Block* top;
    std::size_t room;
  };
  struct Keeper;

  static constexpr std::size_t kStep = 64;
  static constexpr std::size_t kShelves = 64;
#ifdef BLEMO_SANITIZE
  static constexpr std::size_t kLargest = 0;  // A kept block would hide a use after its return.
#else
  static constexpr std::size_t kLargest = kStep * kShelves - 1;
#endif

  static std::size_t shelf_for(std::size_t bytes) { return bytes / kStep; }
  static void* take_new(std::size_t shelf);

  static inline thread_local std::array<Shelf, kShelves> shelves{};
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

// For what is made anew in every local solve.
template <class T>
using Pooled = std::vector<T, FromPool<T>>;

// Gives a class's objects, or a promise's coroutine frames, their memory from the pool.
struct LivesInPool {
  // NOLINTNEXTLINE(misc-new-delete-overloads,cert-dcl54-cpp): the sized delete is its pair.
  static void* operator new(std::size_t bytes) { return Pool::take(bytes); }
  static void operator delete(void* memory, std::size_t bytes) { Pool::give_back(memory, bytes); }
};

}  // namespace blemo
