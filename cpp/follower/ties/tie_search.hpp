#pragma once

#include "follower/responder.hpp"
#include "follower/ties/perturbation.hpp"

namespace blemo {

// Searches the follower's optimal answers to one xu for the leader's worst, or its best. If the
// query's weights are in their own units, the answers are those to these weights. Otherwise they
// are all the efficient ones.
class TieSearch {
 public:
  struct Answer {
    Response response;
    Vector leader;  // Its outputs there.
    bool by_weights;
    Depth depth = Depth::kLocal;  // Of the challenge that it has withstood.
    bool is_feasible = true;      // For the leader. Only an optimist's choice tests that.
  };
  struct Effort {
    std::size_t random_starts = 0;
    Depth depth = Depth::kAlternatives;  // For the answers that it settles on.
    bool with_constraints = true;
  };

  static constexpr double kUsualEvaluations = 100;  // Of the leader, for a few variables.

  TieSearch(Job& job, Responder& follower, const Query& query, Random random);

  // Seeks the worst in each of the leader's outputs. `starts` are tried besides the query's hint
  // and its own. Returns whether there is any answer.
  Task<bool> find_worst(std::vector<Vector> starts, Effort effort);
  // Seeks the best in each of the leader's objectives, within its constraints, from some answers
  // at hand. It returns one for each, and with several objectives the other answers that it met.
  Task<Responses> find_best(Responses known);
  // Goes by the leader's objectives in their order. An optimist first keeps to its constraints if
  // it can, and a pessimist also finds the worst.
  Task<std::optional<Answer>> choose(bool is_pessimistic, Effort effort);

  // Where the leader's model fails is worst of all, and an equality is worst where it misses most.
  const Answer& worst(std::size_t output) const { return answers_[top_place({output, 0})]; }
  // By how much an output differs among the answers.
  double spread(std::size_t output) const;
  const Response& attempt() const { return attempt_; }  // If there is no answer.
  Evidence evidence() const { return evidence_; }       // From the challenges.

 private:
  class Steering;
  struct Question {
    Vector hint;
    Vector weights;
    bool by_weights;
  };

  bool has_fixed_weights() const { return query_.preference.in_own_units; }
  std::vector<Question> first_questions(std::vector<Vector> starts, std::size_t random_starts);
  double value(const Answer& answer, Target target) const;
  double scale_of(std::size_t output) const;
  bool keeps_limits(const Answer& answer) const;
  std::size_t top_place(Target target) const;
  bool are_all_alike() const;
  bool is_as_good(const Answer& other, const Answer& top) const;
  void show_to_solver(const Batch& batch, Target target) const;

  // Gives the place of each question's top answer, if it has any.
  using Places = std::vector<std::optional<std::size_t>>;
  Task<Places> ask(std::vector<Question> questions, Target target);
  Task<Places> add(std::vector<Responses> responses, Pooled<char> by_weights, Target target);
  Task<> measure_leader();
  Task<> pursue(Target target);
  Task<> try_integers(Target target);
  Task<> slide(Target target);
  Task<> add_optima_beside_solver(Effort effort, Target target);
  Task<> leave_solvers_answer(Target target);
  Task<> descend(Target target);
  Task<> confirm(Target target, Depth depth);
  Task<> improve(std::size_t place, Response improved);
  Task<> test_feasibility(Answer& answer);

  Job& job_;
  Responder& follower_;
  const Query query_;
  const LevelShape& leader_;
  const LevelShape& lower_;
  Random random_;
  std::vector<Answer> answers_;
  bool has_tried_all_integers_ = false;
  Response attempt_;
  Evidence evidence_ = Evidence::kExact;

  // While it chooses.
  bool is_optimistic_ = false;
  std::vector<Limit> limits_;  // The equalities last.
  Vector leader_scales_;
};

}  // namespace blemo
