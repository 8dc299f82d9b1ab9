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
  local field, scale = 'pair:' .. pair, math.floor(head.fade)
  local sums = read(field) and {struct.unpack(PAIR_LAYOUT, read(field))} or {scale, 0, 0, 0, 0, 0, 0}
  if sums[1] ~= scale then
    for i = 2, 7 do sums[i] = halved(sums[i], scale - sums[1]) end
  end
  local weight = halved(2 ^ (fade % 1), scale - math.floor(fade))
  local total, total_lost = add_exactly(sums[3], sums[4], weight * more_total)
  local squares, squares_lost = add_exactly(sums[5], sums[6], weight * more_squares)
  write(field, struct.pack(PAIR_LAYOUT, scale, sums[2] + weight * more_count, total, total_lost,
    squares, squares_lost, math.max(0, sums[7] + weight * more_pending)))
end

-- A horizon's totals, opened once for each script. Nil for one too old to be kept.
local open_totals = {}
local function totals_of(horizon)
  if not open_totals[horizon] then
    local packed = read('totals:' .. horizon)
    open_totals[horizon] = packed and {struct.unpack(TOTALS_LAYOUT, packed)} or nil
  end
  return open_totals[horizon]
end

local function close_totals()
  for horizon, totals in pairs(open_totals) do
    write('totals:' .. horizon, struct.pack(TOTALS_LAYOUT, unpack(totals)))
  end
end
