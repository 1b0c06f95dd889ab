#pragma once

#include <unordered_map>
#include <unordered_set>

#include "core/point_index.hpp"
#include "follower/responder.hpp"

namespace blemo {

// What a solver has answered, so that it is never asked the same twice. A key is xu, then weights.
// The oldest answers are forgotten to bound the memory; a hash still tells that they were asked.
class AnswerMemory {
 public:
  enum class Stage : std::uint8_t { kAsked, kAnswered, kChecked };

  // Tied answers, kept compactly.
  struct Entry {
    Responses responses(const Query& query) const;

    Stage stage;
    Table xl;          // A row per tied answer.
    Table objectives;  // Likewise, once checked.
    // An exact solver tells these too.
    Outcome outcome = Outcome::kCutShort;
    double violation = kInfinity;
    bool is_final = false;  // Asking again, with another hint or allowance, would change nothing.
    bool rests_on_tie = false;
  };

  explicit AnswerMemory(const Evaluator& problem);

  // Positions hold until the next commit.
  std::optional<std::size_t> find(ConstSpan key) const;
  std::size_t add(ConstSpan key);
  Entry& operator[](std::size_t position) { return entries_[position]; }

  // Marks an entry as checked.
  void settle(std::size_t position, Entry checked);

  bool has_forgotten(ConstSpan key) const;
  // Whether xl is one of the forgotten answers.
  bool was_answered_by(ConstSpan key, ConstSpan xl) const;

  // A checked answer at the nearest xu, and among equals the nearest weights; empty if none.
  ConstSpan nearest(ConstSpan key) const;

  void commit();
  void roll_back();
  void save(const SnapshotWriter& file) const;
  void load(const SnapshotReader& file);

 private:
  void forget_oldest();
  void index_keys();
  Vector per_length() const;
  Vector place_of(ConstSpan key) const;

  const Space& upper_;
  Vector per_length_;  // Of each of xu, when the places were indexed.
  const LevelShape& lower_;
  Table keys_;
  std::vector<Entry> entries_;
  PointIndex places_;  // Of those with checked answers.
  std::size_t committed_ = 0;
  std::size_t numbers_ = 0;                                 // In the committed entries.
  std::unordered_multimap<double, std::size_t> positions_;  // By the hash of a key.
  std::unordered_set<double> forgotten_;  // Hashes of keys, and of keys with each answer.
};

}  // namespace blemo
