-- Keeps what rounding drops, so that a huge reward can be corrected without leaving a trace.
local function add_exactly(sum, lost, amount)
  local new = sum + amount
  if math.abs(sum) >= math.abs(amount) then return new, lost + ((sum - new) + amount) end
  return new, lost + ((amount - new) + sum)
end

local function halved(number, times)
  return math.ldexp(number, -math.min(times, 4000))
end

-- Adds to a pair's sums with the weight of a decision made at `fade`. Sums are counted in units of
-- 2^scale, and scaling by a power of two is exact, so old rewards fade without any drift.
local function learn(pair, fade, more_count, more_total, more_squares, more_pending)
  local sums, scale = open('pair:' .. pair, PAIR_LAYOUT), math.floor(head.fade)
  if sums[1] ~= scale then
    for i = 2, 7 do sums[i] = halved(sums[i], scale - sums[1]) end
    sums[1] = scale
  end
  local weight = head.fade == 0 and 1 or halved(2 ^ (fade % 1), scale - math.floor(fade))
  sums[2], sums[7] = sums[2] + weight * more_count, math.max(0, sums[7] + weight * more_pending)
  if more_total ~= 0 or more_squares ~= 0 then
    sums[3], sums[4] = add_exactly(sums[3], sums[4], weight * more_total)
    sums[5], sums[6] = add_exactly(sums[5], sums[6], weight * more_squares)
  end
end

-- Nil for a horizon too old to be kept.
local open_totals = {}
local function totals_of(horizon)
  open_totals[horizon] = open_totals[horizon] or open('totals:' .. horizon, TOTALS_LAYOUT, true)
  return open_totals[horizon]
end
