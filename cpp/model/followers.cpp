#include "model/followers.hpp"

namespace blemo {

Followers::Followers(Evaluator& leader, const std::vector<Evaluator*>& followers, bool play_a_game)
    : Evaluator(leader.shape(kUpper), leader.shape(kLower)), leader_(leader) {
  const LevelShape& joined = shape(kLower);
  Seat last{.inequalities = {joined.objectives, 0},
            .equalities = {joined.objectives + joined.inequalities, 0}};
  std::vector<Seat> seats;
  for (Evaluator* follower : followers) {
    const LevelShape& own = follower->shape(kLower);
    last = {follower,
            last.variables.next(own.variables()),
            last.objectives.next(own.objectives),
            last.inequalities.next(own.inequalities),
            last.equalities.next(own.equalities),
            last.weights.next(own.objectives > 1 ? own.objectives : 0)};
    seats.push_back(last);
  }
  assert(last.variables.end() == joined.variables() && last.equalities.end() == joined.outputs());
  take_in(leader, std::move(seats), play_a_game);
}

bool Followers::is_thread_safe() const {
  return leader_.concurrent() &&
         std::ranges::all_of(seats(), [](const Seat& seat) { return seat.follower->concurrent(); });
}

void Followers::compute(Level level, std::span<const Batch> batches) {
  if (level == kUpper) return leader_.evaluate(kUpper, batches);
  for (const Seat& seat : seats()) compute_for(seat, batches);
}

void Followers::compute_for(const Seat& seat, std::span<const Batch> batches) {
  const std::size_t leaders = shape(kUpper).variables();
  std::size_t points = 0;
  for (const Batch& batch : batches) points += batch.size;
  Matrix given(seat.follower->shape(kUpper).variables(), points);
  Matrix own(seat.variables.size, points);
  Matrix outputs(seat.follower->shape(kLower).outputs(), points);
  Pooled<Batch> parts;
  std::size_t column = 0;
  for (const Batch& batch : batches) {
    parts.push_back(
        {given.from(column), own.from(column), outputs.from(column), batch.size, batch.spared});
    copy_block(batch.xu, given.from(column), leaders, batch.size);
    if (is_game())
      copy_block(batch.xl, given.from(column).from(leaders), given.rows() - leaders, batch.size);
    copy_block(batch.xl.from(seat.variables.first), own.from(column), own.rows(), batch.size);
    column += batch.size;
  }
  seat.follower->evaluate(kLower, parts);
  column = 0;
  for (const Batch& batch : batches) {
    std::size_t row = 0;
    for (const Part kind : {seat.objectives, seat.inequalities, seat.equalities}) {
      for (std::size_t k = kind.first; k < kind.end(); ++k)
        std::copy_n(outputs[row++] + column, batch.size, batch.outputs[k]);
    }
    column += batch.size;
  }
}

}  // namespace blemo
