#pragma once

#include "follower/responder.hpp"

namespace blemo {

// What several followers have in common, whether or not they play a game: each has a responder of
// its own kind, which calibrates, learns and is challenged by itself.
class Group : public Responder {
 public:
  Task<> calibrate(Job& job, Table xus) override;
  bool is_calibrated() const override;
  Resolution resolution() const override;
  Vector noise() const override;
  bool may_have_ties() const override;
  Outcomes outcomes() const override;
  Vector weight_scales() const override;
  void remember(ConstSpan xu, ConstSpan weights, const Responses& answers) override;

  void commit() override;
  void roll_back() override;
  void save(const SnapshotWriter& file) const override;
  void load(const SnapshotReader& file) override;

 protected:
  using Responders = std::vector<std::unique_ptr<Responder>>;

  static Responders responders_of(const Evaluator& problem);
  static Traits joined_traits(const Responders& members);
  Group(Evaluator& problem, Responders members, const Traits& joined);

  std::size_t size() const { return members_.size(); }
  const Seat& seat(std::size_t i) const { return problem_.seats()[i]; }
  const Traits& traits_of(std::size_t i) const { return members_[i]->traits; }

  // Follower i's answers, the one nearest to its part of `xl` first. A solver that asks the leader
  // to choose among ties shows it the others as `xl` has them by then.
  Task<Responses> ask(Job& job, std::size_t i, Query query, const Vector& xl, Random random);
  // Follower i's outputs at its part of `xl`; none if that is infeasible for it.
  Task<Vector> outputs_of(Job& job, std::size_t i, ConstSpan xu, ConstSpan xl);
  // Every follower's judgement of its own part.
  Task<std::vector<Judgement>> challenge_each(Job& job, Claim claim, Depth depth,
                                              std::vector<Vector> alternatives);
  // The gain and the evidence of all, and a runner-up in which some have their own.
  Judgement joined(const Claim& claim, const std::vector<Judgement>& judgements) const;

  Response as_response(const Claim& claim) const;
  void put(const Response& own, std::size_t i, Response& whole) const;

  Evaluator& problem_;

 private:
  Vector given_to_each(ConstSpan xu, ConstSpan xl) const;
  Vector weights_of(std::size_t i, ConstSpan weights) const;

  Responders members_;
};

}  // namespace blemo
