#pragma once

#include "search/certified_method.hpp"
#include "search/surrogate/proposals.hpp"

namespace blemo {

// Bayesian optimisation of the leader's objectives at the follower's responses. See
// docs/method.md. It completes where another search can do more with what is left.
class Surrogate final : public Search {
 public:
  Surrogate(CertifiedMethod& method, std::size_t batch_size);

  Status step() override;
  void note(const Sample& sample) override;
  // For a caller that gets the answers itself, and has the method recall them.
  std::vector<Question> suggest(std::size_t count, const std::vector<Question>& open);
  // Finds the leader's linear constraints, unless that has been done.
  void measure_limits();

  void commit() override { state_.commit(); }
  void roll_back() override { state_.roll_back(); }
  void save(const SnapshotWriter& file) const override { visit(state_.committed, file); }
  void load(const SnapshotReader& file) override { visit(state_.committed, file); }

 private:
  struct State {
    Knowledge known;
    double quiet = 0;  // Responses in a row that have added next to nothing.
  };

  static void visit(auto& state, const auto& file) {
    Knowledge::visit(state.known, file.section("surrogate"));
    file.number("surrogate.quiet", state.quiet, kCount);
  }

  bool calibrate();
  void measure_limits_if_due();
  std::vector<Question> warm_starts(std::size_t count) const;
  double affordable() const;
  bool hands_over(double left) const;

  CertifiedMethod& method_;
  Oracle& oracle_;
  const std::size_t batch_size_;
  Undoable<State> state_;
};

}  // namespace blemo
