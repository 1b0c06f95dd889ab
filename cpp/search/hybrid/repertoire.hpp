#pragma once

#include "runtime/switch.hpp"
#include "search/hybrid/move.hpp"
#include "search/hybrid/portfolio.hpp"

namespace blemo {

// The moves of a run. Each has two arms in the portfolio: the follower responds by its hint, or by
// weights.
class Repertoire {
 public:
  explicit Repertoire(const Situation& situation);

  const Move& move_of(std::size_t arm) const { return moves_[arm / 2]; }
  static bool is_by_weights(std::size_t arm) { return arm % 2 == 1; }
  std::size_t arm_of(std::string_view name, bool by_weights) const;
  bool is_on(std::size_t arm) const { return switches_[arm / 2]->is_on(); }

  const std::vector<Move>& moves() const { return moves_; }
  std::vector<Portfolio::Option> options(const Situation& situation) const;

  // Calls `visit` with the name and memory of each move that has one.
  void for_each_memory(const auto& visit) const {
    for (const Move& move : moves_) {
      if (move.memory != nullptr) visit(move.name, *move.memory);
    }
  }

 private:
  std::vector<Move> moves_;
  std::vector<const Switch*> switches_;
};

}  // namespace blemo
