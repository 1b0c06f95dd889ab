#pragma once

#include "search/hybrid/child.hpp"
#include "search/hybrid/pace.hpp"
#include "search/hybrid/parents.hpp"

namespace blemo {

struct Agenda;

struct Proposal {
  Solution child;
  bool by_weights;  // How the follower will respond.
  Assignment assignment{};
  std::optional<ConstSolution>* origin = nullptr;

  // For a move that will change xu without xl, which is then predicted.
  void start_from(ConstSolution parent) const {
    child.become(parent);
    if (origin != nullptr) origin->emplace(parent);
  }
};

// What came of a generation, as one move is told it.
struct Brood {
  struct Outcome {
    const Order& order;
    ConstSolution child;
    const Child::Report& report;
  };

  std::vector<Outcome> outcomes;  // Of its own children that were finished.
  const Solutions& population;
  Yield polishing;
  Yield exploring;
  bool is_fruitless_look;  // The last look before convergence has found nothing.
};

// What a move keeps from one generation to the next.
class MoveMemory {
 public:
  MoveMemory() = default;
  MoveMemory(const MoveMemory&) = delete;
  MoveMemory& operator=(const MoveMemory&) = delete;
  virtual ~MoveMemory() = default;

  virtual void learn(const Brood& brood) = 0;
  virtual void commit() = 0;
  virtual void roll_back() = 0;
  virtual void save(const SnapshotWriter& file) const = 0;
  virtual void load(const SnapshotReader& file) = 0;
};

// For a state that has `learn` and `visit`.
template <class State>
class MemoryOf final : public MoveMemory {
 public:
  explicit MemoryOf(const State& first) : state_(first) {}

  State& now() { return state_.now; }
  void learn(const Brood& brood) override { state_.now.learn(brood); }
  void commit() override { state_.commit(); }
  void roll_back() override { state_.roll_back(); }
  void save(const SnapshotWriter& file) const override { State::visit(state_.committed, file); }
  void load(const SnapshotReader& file) override { State::visit(state_.committed, file); }

 private:
  Undoable<State> state_;
};

// A way to make a child. Each is defined in moves/, for a situation, and listed in moves/list.hpp.
struct Move {
  // Checkpoints keep its statistics under this name, and the ablation benchmark knows it so.
  const char* name;
  // Of the evaluations before anything is learnt, against 1 for an ordinary move. With 0 it is
  // never drawn, but it may be planned.
  double share = 0;
  // Fills the child's genes, which may be left outside their bounds.
  std::function<void(const Parents&, Proposal, Random&)> propose;
  std::function<Task<>(Child&)> develop = respond_plainly;
  Purpose purpose = Purpose::kSearch;
  double usual_responses = 1;   // A first guess.
  double kept_share = 0;        // Of the evaluations, if it must learn long before it gains.
  bool is_about_xl = false;     // So it may stay at an xu that has been tried.
  bool needs_ties = false;      // So it is left out while every response has been a strict optimum.
  bool needs_weights = false;   // So the follower never responds by its hint.
  bool stays = false;           // It proposes a member as it is.
  bool samples_evenly = false;  // Its children get serial numbers.
  bool is_plain = false;        // Generations are sized by the cost of its children.

  // Adds the children that it orders itself.
  std::function<void(Agenda&)> plan{};
  // Whether it needs a whole generation for itself; and whether the run must not end yet.
  std::function<bool(const Scene&)> takes_over{};
  std::function<bool()> is_busy{};
  std::shared_ptr<MoveMemory> memory{};
};

}  // namespace blemo
