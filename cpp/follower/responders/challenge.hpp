#pragma once

#include <optional>

#include "local/local_solver.hpp"

namespace blemo {

struct Verdict {
  // The most that any objective gained, in its own units, at a point found to be no worse in all.
  double gain = 0;
  // That point, if it is better by more than the solves' own imprecision.
  std::optional<LocalResult> better;
  // The best point that is the incumbent's own optimum, and is better by more than rounding.
  std::optional<LocalResult> improvement;
  // The best local optimum in another basin that is worse here, and may be better at another xu.
  std::optional<LocalResult> local_optimum;
  Coverage coverage = Coverage::kLocal;
  bool has_other_piece = false;  // A descent that ignored the constraints led to a better point.
};

// Attempts to refute that a feasible `incumbent`, of which x and the objectives are read, is a
// Pareto-optimal response. Each attempt is a local solve from some promising start.
class Challenge {
 public:
  Challenge(Function& follower, Point incumbent, Random random);

  // Starts from the incumbent itself.
  Task<> try_locally();
  // Starts from where a descent that ignores the constraints ends. A global search does too.
  Task<> try_other_piece();

  // Starts from responses found at other xu: the first three, and the best of all.
  Task<> try_alternatives(const std::vector<Vector>& offered);

  enum Breadth : std::uint8_t {
    // Starts from what a fresh subpopulation and a scan along each axis can find.
    kEvolving,
    // Starts from the basins that even samples show. Where they show any, or are too thin for the
    // dimension, it evolves too.
    kSampling,
    kBoth,
  };
  Task<> try_globally(Breadth breadth);

  const Verdict& verdict() const { return verdict_; }

 private:
  Task<> solve_from(Point start, Random random, double enumeration_limit);
  Task<> sample_boxes(bool on_every_scale);
  Task<> sample_basins(Space box, Random random);
  Task<> evolve_subpopulation(Random random);
  Task<> scan_axes(Random random);
  bool judge(LocalResult challenger);  // Whether it refutes.
  std::optional<Point> best_elsewhere(const Probe& probe) const;

  Function& follower_;
  const Point incumbent_;
  const Goal goal_;
  Random random_;
  Verdict verdict_;
  bool has_tried_locally_ = false;
  bool has_tried_other_piece_ = false;
};

// The follower's best effort at an xu where a local solve found nothing feasible.
Task<LocalResult> search_for_feasibility(Function& follower, Random random);

}  // namespace blemo
