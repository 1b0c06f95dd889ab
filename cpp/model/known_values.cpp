#include "model/known_values.hpp"

#include <bit>

#include "core/random.hpp"

namespace blemo {
namespace {

constexpr double kHalf = 0x1p32;

std::uint64_t hash_at(const double* entry) {
  return static_cast<std::uint64_t>(entry[0]) << 32 | static_cast<std::uint64_t>(entry[1]);
}

void hash_in(Rows<const double> values, std::size_t rows, std::span<std::uint64_t> hashes) {
  for (std::size_t v = 0; v < rows; ++v) {
    for (std::size_t i = 0; i < hashes.size(); ++i)
      hashes[i] = Random::mix(hashes[i] ^ std::bit_cast<std::uint64_t>(values[v][i] + 0.0));
  }
}

}  // namespace

KnownValues::Slot& KnownValues::slot_of(std::uint64_t hash) {
  for (std::size_t i = hash;; ++i) {
    Slot& slot = slots_[i & (slots_.size() - 1)];
    if (slot.outputs == 0 || slot.hash == hash) return slot;
  }
}

// With room for so many entries.
void KnownValues::make_index(std::size_t entries) {
  slots_.assign(std::bit_ceil(4 * entries + 1), {});
  entries_ = 0;
  for (std::size_t at = 0; at < numbers_.size(); ++entries_) {
    const std::uint64_t hash = hash_at(&numbers_[at]);
    slot_of(hash) = {hash, at + kHead};
    at += kHead + static_cast<std::size_t>(numbers_[at + 2]);
  }
}

void KnownValues::keep_first(std::size_t numbers) {
  if (numbers >= numbers_.size()) return;
  numbers_.resize(numbers);
  make_index(entries_);
}

void KnownValues::commit(bool lasts) {
  if (!lasts || numbers_.size() > kMostLasting) keep_first(0);
  committed_ = numbers_.size();
}

bool KnownValues::assign(ConstSpan numbers) {
  const auto is_whole = [](double value) {
    return value >= 0 && value < kHalf && value == std::floor(value);
  };
  std::size_t entries = 0;
  std::size_t at = 0;
  for (; at + kHead <= numbers.size(); ++entries) {
    if (!std::ranges::all_of(numbers.subspan(at, kHead), is_whole)) return false;
    at += kHead + static_cast<std::size_t>(numbers[at + 2]);
  }
  if (at != numbers.size()) return false;
  numbers_ = to_vector(numbers);
  committed_ = numbers_.size();
  make_index(entries);
  return true;
}

// A new point gets its entry at once, so that it is known for the rest of the batches.
void KnownValues::sort_out(const Source& source, const Batch& batch) {
  hashes_.assign(batch.size, Random(source.tag).bits());
  hash_in(batch.xu, source.ignored.first, hashes_);
  hash_in(batch.xu.from(source.ignored.end()), source.leaders - source.ignored.end(), hashes_);
  hash_in(batch.xl, source.followers, hashes_);
  if (2 * (entries_ + batch.size) >= slots_.size()) make_index(entries_ + batch.size);
  for (std::size_t i = 0; i < batch.size; ++i) {
    Slot& slot = slot_of(hashes_[i]);
    const std::size_t at = numbers_.size();
    if (slot.outputs != 0 && numbers_[slot.outputs - 1] == static_cast<double>(source.outputs)) {
      known_.push_back({&batch, i, slot.outputs});
    } else if (at + kHead + source.outputs > kMostNumbers) {
      new_.push_back({&batch, i, 0});
    } else {
      for (const std::uint64_t head : {hashes_[i] >> 32, hashes_[i] & UINT32_MAX, source.outputs})
        numbers_.push_back(static_cast<double>(head));
      for (std::size_t k = 0; k < source.outputs; ++k) numbers_.push_back(0);
      slot = {hashes_[i], at + kHead};
      ++entries_;
      new_.push_back({&batch, i, slot.outputs});
    }
  }
}

void KnownValues::compute_gathered(const Source& source, const Compute& compute) {
  Matrix xu(source.leaders, new_.size());
  Matrix xl(source.followers, new_.size());
  Matrix outputs(source.outputs, new_.size());
  for (std::size_t i = 0; i < new_.size(); ++i) {
    const auto& [batch, column, place] = new_[i];
    for (std::size_t v = 0; v < source.leaders; ++v) xu[v][i] = batch->xu[v][column];
    for (std::size_t v = 0; v < source.followers; ++v) xl[v][i] = batch->xl[v][column];
  }
  const Batch gathered{xu.from(0), xl.from(0), outputs.from(0), new_.size()};
  compute({&gathered, 1});
  for (std::size_t i = 0; i < new_.size(); ++i) {
    for (std::size_t k = 0; k < source.outputs; ++k)
      new_[i].batch->outputs[k][new_[i].column] = outputs[k][i];
  }
}

void KnownValues::evaluate(const Source& source, std::span<const Batch> batches,
                           const Compute& compute) {
  const std::size_t before = numbers_.size();
  new_.clear();
  known_.clear();
  try {
    for (const Batch& batch : batches) sort_out(source, batch);
    if (known_.empty()) {
      compute(batches);
    } else if (!new_.empty()) {
      compute_gathered(source, compute);
    }
  } catch (...) {
    keep_first(before);
    throw;
  }
  for (const auto& [batch, column, place] : new_) {
    for (std::size_t k = 0; place != 0 && k < source.outputs; ++k)
      numbers_[place + k] = batch->outputs[k][column];
  }
  for (const auto& [batch, column, place] : known_) {
    for (std::size_t k = 0; k < source.outputs; ++k)
      batch->outputs[k][column] = numbers_[place + k];
    if (batch->spared != nullptr) ++(*batch->spared)[source.level];
  }
}

}  // namespace blemo
