#include "core/pool.hpp"

#include <utility>

namespace blemo {

struct Pool::Keeper {
  static constexpr std::size_t kBytesOnShelf = 32'768;

  Keeper() {
    for (std::size_t i = 0; i < kShelves; ++i) shelves[i].room = kBytesOnShelf / (kStep * (i + 1));
  }
  Keeper(const Keeper&) = delete;
  Keeper& operator=(const Keeper&) = delete;
  ~Keeper() {
    for (Shelf& shelf : shelves) {
      while (shelf.top != nullptr) ::operator delete(std::exchange(shelf.top, shelf.top->below));
      shelf.room = 0;
    }
  }
};

void* Pool::take_new(std::size_t shelf) {
  thread_local const Keeper keeper;
  return ::operator new(kStep*(shelf + 1));
}

}  // namespace blemo
