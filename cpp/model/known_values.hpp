#pragma once

#include <functional>
#include <span>

#include "core/table.hpp"
#include "model/batch.hpp"

namespace blemo {

// What a model has returned so far, so that it need not be called at the same point again. Points
// are told apart by a hash of 64 bits. Only one thread may use it.
class KnownValues {
 public:
  // Which function is meant, and its sizes.
  struct Source {
    std::uint64_t tag;
    Level level;
    std::size_t leaders;
    std::size_t followers;
    std::size_t outputs;
    Part ignored;  // Of xu.
  };
  using Compute = std::function<void(std::span<const Batch>)>;

  // Calls `compute` at most once, for the points that are new. The others count as spared.
  void evaluate(const Source& source, std::span<const Batch> batches, const Compute& compute);

  // Ends a generation. What is known is forgotten, unless it `lasts` and is little enough to save.
  void commit(bool lasts);
  void roll_back() { keep_first(committed_); }

  // Entry by entry: two halves of the hash, the number of outputs, and those.
  ConstSpan committed() const { return ConstSpan(numbers_).first(committed_); }
  // False, with no change, if these are not such entries.
  bool assign(ConstSpan numbers);

 private:
  static constexpr std::size_t kHead = 3;
  // Beyond so many numbers, nothing is added.
  static constexpr std::size_t kMostNumbers = std::size_t{1} << 22;
  static constexpr std::size_t kMostLasting = std::size_t{1} << 20;

  struct Slot {
    std::uint64_t hash = 0;
    std::size_t outputs = 0;  // Where they are among the numbers; 0 for an empty slot.
  };
  struct Point {
    const Batch* batch;
    std::size_t column;
    std::size_t outputs;  // Likewise; 0 if there is no room for them.
  };

  void keep_first(std::size_t numbers);
  Slot& slot_of(std::uint64_t hash);
  void make_index(std::size_t entries);
  void sort_out(const Source& source, const Batch& batch);
  void compute_gathered(const Source& source, const Compute& compute);

  Vector numbers_;
  std::size_t committed_ = 0;
  std::vector<Slot> slots_;  // Probed in turn from the hash's low bits.
  std::size_t entries_ = 0;
  std::vector<std::uint64_t> hashes_;
  std::vector<Point> new_;
  std::vector<Point> known_;
};

}  // namespace blemo
