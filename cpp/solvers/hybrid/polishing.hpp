#pragma once

#include "solvers/hybrid/member.hpp"
#include "solvers/hybrid/order.hpp"
#include "solvers/hybrid/yield.hpp"

namespace blemo {

// Gives each objective's best member a descent, whenever it is new. Where descents gain less than
// the other moves, each has to wait longer than the last.
class Polishing {
 public:
  struct Scene {
    const Members& population;
    const MemberArchive& archive;
    Vector least_gains;  // By which a best member is new, in each objective's units.
    bool uses_all_arms;  // The first will do where weights reach every response.
  };

  // Each best member gets a child of each of `arms` in turn.
  Polishing(std::size_t objectives, std::vector<std::size_t> arms)
      : arms_(std::move(arms)), polished_(objectives, kInfinity), turns_(objectives) {}

  std::vector<Order> due(const Scene& scene) const;
  bool is_waiting() const { return wait_ > 0; }
  // Whether the last descent ended where its derivatives show an optimum.
  bool has_found_optimum() const { return has_found_optimum_ != 0; }

  void note_orders(const std::vector<Order>& orders, const Scene& scene);
  void note_result(const Errand& errand, ConstMember child, bool is_optimum);
  void note_yields(const Yield& own, const Yield& others);

  static void visit(auto& self, const auto& file) {
    file.filled("polished", self.polished_, {-kInfinity, kInfinity});
    file.filled("turns", self.turns_, {0, 100});
    file.number("delay", self.delay_, kCount);
    file.number("wait", self.wait_, kCount);
    file.number("has_found_optimum", self.has_found_optimum_, kShare);
    Yield::visit(self.others_, file.section("others"));
  }

 private:
  std::size_t turn_of(std::size_t objective, const Scene& scene) const;

  std::vector<std::size_t> arms_;
  Vector polished_;   // Each objective's best value after its last descent.
  Vector turns_;      // The descents that this value has had.
  double delay_ = 0;  // In costs of the last descent.
  double wait_ = 0;   // In evaluations of other moves.
  double has_found_optimum_ = 0;
  Yield others_;  // Since the last descent.
};

}  // namespace blemo
