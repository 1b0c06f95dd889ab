#pragma once

#include <algorithm>
#include <cassert>
#include <cstring>
#include <initializer_list>
#include <iterator>
#include <type_traits>
#include <utility>

#include "core/pool.hpp"

namespace blemo {

// The memory of a Pooled. It is the same for every type of value, so it is compiled once.
class PooledBytes {
 public:
  PooledBytes() = default;
  PooledBytes(PooledBytes&& other) noexcept
      : data_(std::exchange(other.data_, nullptr)),
        size_(std::exchange(other.size_, 0)),
        room_(std::exchange(other.room_, 0)) {}
  PooledBytes& operator=(PooledBytes&& other) noexcept {
    if (this == &other) return *this;
    if (data_ != nullptr) release();
    data_ = std::exchange(other.data_, nullptr);
    size_ = std::exchange(other.size_, 0);
    room_ = std::exchange(other.room_, 0);
    return *this;
  }
  PooledBytes(const PooledBytes&) = delete;
  PooledBytes& operator=(const PooledBytes&) = delete;
  ~PooledBytes() {
    if (data_ != nullptr) release();
  }

 protected:
  // These take sizes in bytes.
  void release() noexcept;
  void grow(std::size_t room, std::size_t kept);
  void become(const PooledBytes& other, std::size_t size);
  void become_zeros(std::size_t size);

  void* data_ = nullptr;
  std::size_t size_ = 0;  // In values.
  std::size_t room_ = 0;  // In bytes.
};

// A vector of plain values from the pool, with what the core needs of std::vector's interface. Most
// hold a few numbers, which it copies and clears as one whole block. With an allocator of its own,
// std::vector goes through them one by one, in code that is slow to compile.
template <class T>
class Pooled : PooledBytes {
  static_assert(std::is_trivially_copy_constructible_v<T> && std::is_trivially_destructible_v<T>);

 public:
  using value_type = T;
  using iterator = T*;
  using const_iterator = const T*;

  Pooled() = default;
  explicit Pooled(std::size_t count) {
    if constexpr (std::is_arithmetic_v<T>) {
      become_zeros(count * sizeof(T));
      size_ = count;
    } else {
      resize(count);
    }
  }
  Pooled(std::size_t count, T value) { resize(count, value); }
  template <std::forward_iterator Iterator>
  Pooled(Iterator first, Iterator last) {
    assign(first, last);
  }
  Pooled(std::initializer_list<T> values) { assign(values.begin(), values.end()); }
  Pooled(const Pooled& other) : PooledBytes() { *this = other; }
  Pooled(Pooled&&) noexcept = default;
  Pooled& operator=(const Pooled& other) {
    if (this != &other) become(other, other.size_ * sizeof(T));
    return *this;
  }
  Pooled& operator=(Pooled&&) noexcept = default;
  ~Pooled() = default;

  std::size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T* data() { return static_cast<T*>(data_); }
  const T* data() const { return static_cast<const T*>(data_); }
  T* begin() { return data(); }
  const T* begin() const { return data(); }
  T* end() { return data() + size_; }
  const T* end() const { return data() + size_; }
  T& operator[](std::size_t i) { return data()[checked(i)]; }
  const T& operator[](std::size_t i) const { return data()[checked(i)]; }
  T& front() { return (*this)[0]; }
  const T& front() const { return (*this)[0]; }
  T& back() { return (*this)[size_ - 1]; }
  const T& back() const { return (*this)[size_ - 1]; }

  void reserve(std::size_t count) {
    if (count * sizeof(T) > room_) grow(count * sizeof(T), size_ * sizeof(T));
  }
  // The values are unspecified afterwards.
  void resize_for_overwrite(std::size_t count) {
    if (count * sizeof(T) > room_) grow(count * sizeof(T), 0);
    size_ = count;
  }
  void resize(std::size_t count, T value = T()) {
    make_room(count);
    for (T *added = end(), *last = data() + count; added < last; ++added) new (added) T(value);
    size_ = count;
  }
  void clear() { size_ = 0; }
  void assign(std::size_t count, T value) {
    clear();
    resize(count, value);
  }
  template <std::forward_iterator Iterator>
  void assign(Iterator first, Iterator last) {
    resize_for_overwrite(static_cast<std::size_t>(std::distance(first, last)));
    std::copy(first, last, data());
  }

  void push_back(T value) {
    make_room(size_ + 1);
    new (static_cast<void*>(data() + size_++)) T(value);
  }
  template <class... Arguments>
  T& emplace_back(Arguments&&... arguments) {
    push_back(T(std::forward<Arguments>(arguments)...));
    return back();
  }
  void pop_back() { size_ = checked(size_ - 1); }

  // The new values must not be its own.
  template <std::forward_iterator Iterator>
  void insert(const T* position, Iterator first, Iterator last) {
    std::copy(first, last,
              open_gap(position, static_cast<std::size_t>(std::distance(first, last))));
  }
  void insert(const T* position, std::initializer_list<T> values) {
    insert(position, values.begin(), values.end());
  }
  void insert(const T* position, std::size_t count, T value) {
    std::fill_n(open_gap(position, count), count, value);
  }
  void insert(const T* position, T value) { insert(position, 1, value); }
  void erase(const T* first, const T* last) {
    std::copy(last, std::as_const(*this).end(), begin() + (first - begin()));
    size_ -= static_cast<std::size_t>(last - first);
  }
  void erase(const T* position) { erase(position, position + 1); }
  template <class Condition>
  friend void erase_if(Pooled& values, const Condition& condition) {
    values.erase(std::remove_if(values.begin(), values.end(), condition), values.end());
  }

  friend bool operator==(const Pooled& a, const Pooled& b) {
    return std::equal(a.begin(), a.end(), b.begin(), b.end());
  }
  friend bool operator<(const Pooled& a, const Pooled& b) {
    return std::lexicographical_compare(a.begin(), a.end(), b.begin(), b.end());
  }

 private:
  std::size_t checked(std::size_t i) const {
    assert(i < size_);
    return i;
  }
  void make_room(std::size_t count) {
    if (count * sizeof(T) > room_) grow(std::max(count, 2 * size_) * sizeof(T), size_ * sizeof(T));
  }
  T* open_gap(const T* position, std::size_t count) {
    const std::ptrdiff_t place = position - begin();
    make_room(size_ + count);
    std::copy_backward(begin() + place, end(), end() + count);
    size_ += count;
    return begin() + place;
  }
};

}  // namespace blemo
