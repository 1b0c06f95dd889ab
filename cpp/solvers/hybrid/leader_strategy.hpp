#pragma once

#include "local/distribution.hpp"
#include "solvers/hybrid/member.hpp"

namespace blemo {

// CMA-ES over xu, for a leader with one objective and many continuous variables. It lasts from one
// generation to the next, and learns from as many children as it is given. It follows the best
// member, except in a restart, when it closes in again from far around.
class LeaderStrategy {
 public:
  static bool suits(const LevelShape& leader);
  // The share of the evaluations that it needs whatever it has gained so far.
  static double kept_share(const LevelShape& leader);
  explicit LeaderStrategy(const LevelShape& leader);

  bool has_begun() const { return phase_ != kUnbegun; }
  bool is_restarting() const { return phase_ == kRestarting; }

  // Requires that it has begun.
  void draw(Span xu, Random& random) const;
  void note_child(ConstMember child);
  // Once a generation.
  void learn(const Members& population);
  void restart(ConstMember best);

  static void visit(auto& self, const auto& file) {
    if (self.variables_.empty()) return;
    file.number("phase", self.phase_, {kUnbegun, kRestarting});
    file.number("updates_in_phase", self.updates_, kCount);
    file.section("children")
        .table(self.children_,
               {{"point", self.point_, kFinite}, {"standing", self.standing_, kAnything}});
    Distribution::visit(self.distribution_, file);
  }

 private:
  static constexpr double kUnbegun = 0;
  static constexpr double kFollowing = 1;
  static constexpr double kRestarting = 2;

  std::size_t offspring() const;
  double unit(Index variable) const;
  Vector point_of(ConstMember member) const;

  const Space* space_;
  std::vector<Index> variables_;
  Part point_;
  Part standing_ = point_.next(2);  // Violation, then F.
  Table children_{standing_.end()};
  Distribution distribution_;
  double phase_ = kUnbegun;
  double updates_ = 0;
};

}  // namespace blemo
