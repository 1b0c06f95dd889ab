#include "core/pool.hpp"

#include <memory>
#include <utility>

namespace blemo {

struct Pool::Keeper {
  static constexpr std::size_t kBytesOnShelf = 32'768;

  Keeper() {
    for (std::size_t i = 0; i + 1 < own.size(); ++i)
      own[i].room = kBytesOnShelf / (kStep * (i + 1));
    shelves = own.data();
  }
  Keeper(const Keeper&) = delete;
  Keeper& operator=(const Keeper&) = delete;
  ~Keeper() {
    shelves = without_room.data();
    for (Shelf& shelf : own) {
      while (shelf.top != nullptr) ::operator delete(std::exchange(shelf.top, shelf.top->below));
    }
  }

  std::array<Shelf, kShelves + 1> own{};
};

void* Pool::take_new(std::size_t bytes) {
  thread_local const auto keeper = std::make_unique<Keeper>();
  return ::operator new(rounded(bytes));
}

}  // namespace blemo
