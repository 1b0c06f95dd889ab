#include "core/pooled.hpp"

namespace blemo {

BLEMO_NOINLINE void PooledBytes::release() noexcept { Pool::give_back(data_, room_); }

BLEMO_NOINLINE void PooledBytes::grow(std::size_t room, std::size_t kept) {
  void* larger = Pool::take(room);
  if (data_ != nullptr) {
    std::memcpy(larger, data_, kept);
    Pool::give_back(data_, room_);
  }
  data_ = larger;
  room_ = Pool::rounded(room);
}

BLEMO_NOINLINE void PooledBytes::become(const PooledBytes& other, std::size_t size) {
  if (size > room_) {
    void* larger = Pool::take(size);
    if (data_ != nullptr) release();
    data_ = larger;
    room_ = Pool::rounded(size);
  }
  size_ = other.size_;
  if (size > Pool::kStep) {
    std::memcpy(data_, other.data_, size);
  } else if (size > 0) {
    std::memcpy(data_, other.data_, Pool::kStep);
  }
}

BLEMO_NOINLINE void PooledBytes::become_zeros(std::size_t size) {
  assert(data_ == nullptr);
  if (size == 0) return;
  data_ = Pool::take(size);
  room_ = Pool::rounded(size);
  if (size > Pool::kStep) {
    std::memset(data_, 0, size);
  } else {
    std::memset(data_, 0, Pool::kStep);
  }
}

}  // namespace blemo
