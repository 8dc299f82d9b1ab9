local ASSIGNED, NOT_STARTED, HORIZON_OVER = 1, 5, 6
local new_ids, new_memo, billed = {}, nil, {}

local function closed_for()
  if head.ends > 0 then
    return (now < head.starts and NOT_STARTED) or (now >= head.ends and HORIZON_OVER)
  end
  return terms.arrivals > 0 and head.arrivals >= terms.arrivals and HORIZON_OVER
end

local function count_arrival(traffic, period)
  local seen = open(traffic, '<d')
  seen[1] = seen[1] + 1
  if period > head.period then head.period, head.period_arrivals = period, 0 end
  head.period_arrivals, head.arrivals = head.period_arrivals + 1, head.arrivals + 1
  head.lifetime = head.lifetime + 1
  if terms.half_life > 0 then head.fade = head.fade + 1 / terms.half_life end
end

-- Returns 'ok', the earlier record, 'limited', or 'again' if the worker must decide anew. Each
-- decision in a commit assumes those before it, so it is not `trusted` after any surprise.
local function assign(trusted, id, answer, bill, traffic, numbers, memo, point)
  local earlier = find(id)
  if earlier then return earlier end
  if terms.per_second > 0 then
    local gained = math.max(0, now - head.refilled) * terms.per_second
    head.tokens, head.refilled = math.min(terms.burst, head.tokens + gained), now
    if head.tokens < 1 then return 'limited' end
  end
  local reason, _, expected, _, digest, pair, length = struct.unpack(ANSWER_LAYOUT, answer)
  local closed = closed_for()
  if not trusted or closed ~= (reason >= NOT_STARTED and reason) then return 'again' end
  if not charge(bill, 1) then return 'again' end

  local period, slot, fell_back = struct.unpack('<ddd', numbers)
  local totals = totals_of(head.horizon)
  totals[reason], totals[TOTAL.fallbacks] = totals[reason] + 1, totals[TOTAL.fallbacks] + fell_back
  if terms.per_second > 0 then head.tokens = head.tokens - 1 end
  if not closed then count_arrival(traffic, period) end
  if memo ~= '' then new_memo = memo end
  if slot > head.slot then
    head.slot = slot
    redis.call('RPUSH', points, point)
  end

  local reward, counted = 0, UNCOUNTED
  if reason == ASSIGNED then
    -- A release gives back this bill, whatever the document says by then.
    if bill ~= '' and not billed[bill] then
      billed[bill] = redis.call('HSETNX', run, 'bill:' .. digest, bill)
    end
    totals[TOTAL.expected_reward] = totals[TOTAL.expected_reward] + expected
    head.served, head.unanswered = head.served + 1, head.unanswered + 1
    if terms.has_default > 0 then
      reward, counted, head.lessons = terms.default_reward, DEFAULTED, head.lessons + 1
      learn(pair, head.fade, 1, reward, reward * reward, 0)
    else
      learn(pair, head.fade, 0, 0, 0, 1)
    end
  end
  save(id, EVENT.decision, answer, length, now, head.fade, reward, head.horizon, counted, 0)
  new_ids[#new_ids + 1] = struct.pack('<Hc0', #id, id)
  return 'ok'
end
