#pragma once

#include "follower/responder.hpp"

namespace blemo {

// The xu that have been tried, where the leader has only integers and one response tells all of an
// xu. No move then goes back to one, and convergence can ask how much has been seen.
class Visits {
 public:
  Visits(const Evaluator& problem, const Responder::Traits& follower);

  bool are_kept() const { return space_size_ > 0; }
  bool has(ConstSpan xu) const;
  // If the space is so small that all of it is tried, its size. Otherwise infinite.
  double whole_size() const { return is_tried_whole_ ? space_size_ : kInfinity; }
  // Whether that has been done, and no answer to any xu is left to find.
  bool are_complete() const;
  void add(ConstSpan xu);
  void remove(ConstSpan xu);

  // After each generation, with whether it made progress and whether it found any xu to try.
  void note_generation(bool made_progress, bool found_new);
  // Whether too little has been seen since the last progress to call it the last.
  bool want_more() const;

  static void visit(auto& self, const auto& file) {
    file.section("visited").table(self.hashes_, {{"hash", {0, 1}, kCount}});
    file.number("seen_at_progress", self.seen_at_progress_, kCount);
    file.number("barren_generations", self.barren_, kCount);
  }

 private:
  double space_size_ = 0;
  double variables_;
  bool is_tried_whole_ = false;
  bool are_answers_listed_;
  Table hashes_;  // Sorted.
  double seen_at_progress_ = 0;
  double barren_ = 0;
};

}  // namespace blemo
