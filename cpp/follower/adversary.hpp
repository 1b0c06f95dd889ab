#pragma once

#include "follower/responder.hpp"

namespace blemo {

// Searches the follower's optimal answers to one xu for those that are worst for the leader: in
// each of the leader's objectives, and in each of its constraints.
class Adversary {
 public:
  struct Answer {
    Response response;
    Vector leader;  // Its outputs there.
    bool by_weights;
    Depth depth = Depth::kLocal;  // Of the challenge that it has withstood.
  };
  struct Effort {
    std::size_t random_starts = 0;
    Depth depth = Depth::kAgainstRivals;  // For the worst answers.
    bool with_constraints = true;
  };

  Adversary(Job& job, Responder& follower, const Query& query, Random random);

  // `starts` are tried besides the query's hint and its own. Returns whether there is any answer.
  Task<bool> run(std::vector<Vector> starts, Effort effort);

  // Where the leader's model fails is worst of all, and an equality is worst where it misses most.
  const Answer& worst(std::size_t output) const { return answers_[worst_place({output, 0})]; }
  // By how much an output differs among the answers.
  double spread(std::size_t output) const;
  const Response& attempt() const { return attempt_; }  // If there is no answer.
  Evidence evidence() const { return evidence_; }       // From the challenges.

 private:
  class Slope;
  struct Target {
    std::size_t output;
    double sign;  // In which it gets worse; 0 for either.
  };
  struct Question {
    Vector hint;
    Vector weights;
    bool by_weights;
  };

  std::vector<Target> targets(bool with_constraints) const;
  std::vector<Question> first_questions(std::vector<Vector> starts, std::size_t random_starts);
  double harm(const Answer& answer, Target target) const;
  std::size_t worst_place(Target target) const;
  bool are_all_alike() const;

  // Gives the harm of each question's worst answer, or NaN.
  Task<Vector> ask(std::vector<Question> questions, Target target);
  Task<Vector> add(std::vector<Responses> responses, std::vector<char> by_weights, Target target);
  Task<> try_integers(Target target);
  Task<> slide(Target target);
  Task<> descend(Target target);
  Task<> confirm(Target target, Depth depth);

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
};

}  // namespace blemo
