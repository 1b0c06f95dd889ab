#pragma once

#include "bilevel/certifier.hpp"
#include "search/search.hpp"

namespace blemo {

// A method that gets its solutions from an Oracle, and returns only what a Certifier has passed.
// Its searches choose xu, one after another, and each starts from what those before it have found.
class CertifiedMethod final : public Method {
 public:
  CertifiedMethod(Evaluator& problem, RunSettings run, std::size_t population_size,
                  std::size_t archive_size);

  // Before the first step.
  template <class Kind, class... Settings>
  void add_search(Settings&&... settings) {
    searches_.push_back(std::make_unique<Kind>(*this, std::forward<Settings>(settings)...));
  }
  Search& first_search() { return *searches_.front(); }

  Status step() override;
  void conclude() override;
  double cost_of_concluding() const override { return certifier.cost_of_closing(); }
  Front front() const override { return certifier.committed_front(); }
  Conclusion conclusion() const override {
    return concluded_ ? *concluded_ : certifier.committed_conclusion();
  }
  Findings findings() const override { return oracle.findings(); }

  // The next four come between generations, and need no search.
  // Takes in responses from elsewhere, and asks the questions that have none.
  void recall(const std::vector<Question>& questions, bool has_refutations);
  // Adds answers of a generation that was cut short to the front, and changes nothing else.
  void salvage(const std::vector<Question>& questions);
  // The follower's own answers, whatever is known of them. None if the caps do not allow it.
  Responses ask_again(const Question& question);
  // Runs `work`, and keeps what it has done.
  void amend(const std::function<void()>& work);

  // The rest is for the searches.
  // Measures what `ask` needs. Returns whether the caps allowed it.
  bool prepare();
  // The same, even if it has been done. `only_at` is as for Oracle::measure_follower.
  bool measure_levels(const Vector& only_at);
  // Their responses face the Certifier, and join the population.
  Sample ask(const std::vector<Question>& questions, const Counts& allowed);
  // Keeps a part of a generation.
  void commit();
  Selection selection() { return {population_.now, population_size_}; }
  const Solutions& population() const { return population_.now; }
  // Those of the search that is under way.
  std::size_t own_generations() const {
    return generations() - static_cast<std::size_t>(stage_.now.first_generation);
  }
  // Leaves this generation out of them, for a search that takes turns with another.
  void disown_generation() { ++stage_.now.first_generation; }
  // For calls that a search has made past the evaluator, and past the Oracle.
  void count(Resource resource, std::size_t amount, Purpose purpose);
  void note_spent(Purpose purpose, const Counts& spent) { ledger_.enter(purpose, spent); }
  // For a step that the caps cut short.
  Status tightest_cap() const;

  Oracle oracle;
  Certifier certifier;

 private:
  struct Stage {
    double search = 0;
    double first_generation = 0;
  };

  Sample respond(const std::vector<Question>& questions, const Counts& allowed, Solutions& ties);
  Search& search() const { return *searches_[static_cast<std::size_t>(stage_.now.search)]; }
  void start_from_commit();
  void visit(auto& stage, const auto& file) const;
  void save_state(const SnapshotWriter& file) const override;
  void load_state(const SnapshotReader& file) override;

  Undoable<Solutions> population_;
  const std::size_t population_size_;
  std::vector<std::unique_ptr<Search>> searches_;
  Undoable<Stage> stage_;
  bool is_committed_ = true;
  std::optional<Conclusion> concluded_;
};

}  // namespace blemo
