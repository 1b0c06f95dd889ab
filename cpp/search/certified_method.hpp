#pragma once

#include "bilevel/certifier.hpp"
#include "search/method.hpp"

namespace blemo {

// A method that gets its solutions from an Oracle, and returns only what a Certifier has passed.
// What is left to write is the choice of xu.
class CertifiedMethod : public Method {
 public:
  CertifiedMethod(Evaluator& problem, RunSettings run, std::size_t population_size,
                  std::size_t archive_size);

  Status step() final;
  void conclude() final;
  double cost_of_concluding() const final { return certifier_.cost_of_closing(); }
  Front front() const final { return concluded_ ? *concluded_ : certifier_.committed_front(); }
  Findings findings() const final { return oracle_.findings(); }

 protected:
  // As `step`. It starts from the last commit, and kRunning commits what it has done.
  virtual Status search() = 0;
  // For what the search itself has learnt. A snapshot holds its last commit.
  virtual void commit_search() = 0;
  virtual void roll_back_search() = 0;
  virtual void save_search(const SnapshotWriter& file) const = 0;
  virtual void load_search(const SnapshotReader& file) = 0;

  // Keeps a part of a generation.
  void commit();
  Selection selection() { return {population_.now, population_size_}; }
  const Solutions& population() const { return population_.now; }
  // For a step that the caps cut short.
  Status tightest_cap() const;

  Oracle oracle_;
  Certifier certifier_;

 private:
  void start_from_commit();
  void save_state(const SnapshotWriter& file) const final;
  void load_state(const SnapshotReader& file) final;

  Undoable<Solutions> population_;
  const std::size_t population_size_;
  bool is_committed_ = true;
  std::optional<Front> concluded_;
};

}  // namespace blemo
