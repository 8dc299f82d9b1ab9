-- What can follow a decision: its reward, and its release.
local function feedback(id, packed_reward, replace)
  local record = find(id)
  if not record then return 'unknown' end
  local at, fade, before, horizon, counted, released, rest = struct.unpack(RECORD_LAYOUT, record)
  local answer, reward = string.sub(record, rest), struct.unpack('<d', packed_reward)
  local reason, _, _, _, _, pair, length = struct.unpack(ANSWER_LAYOUT, answer)
  if reason ~= ASSIGNED then return 'refusal' end
  local again = counted == REPORTED
  if again and before == reward then return 'duplicate' end
  if again and replace ~= '1' then return record end

  if counted == UNCOUNTED then
    learn(pair, fade, 1, reward, reward * reward, -1)
  else
    learn(pair, fade, 0, -before, -before * before, 0)
    learn(pair, fade, 0, reward, reward * reward, 0)
  end
  local totals, sum, lost = totals_of(horizon), TOTAL.reward, TOTAL.reward_lost
  if totals then
    if again then
      totals[sum], totals[lost] = add_exactly(totals[sum], totals[lost], -before)
    else
      totals[TOTAL.feedback] = totals[TOTAL.feedback] + 1
    end
    totals[sum], totals[lost] = add_exactly(totals[sum], totals[lost], reward)
  end
  if not again then head.answers = head.answers + 1 end
  head.silence = math.max(head.unanswered, head.silence - math.ceil(head.unanswered / 4))
  head.lessons, head.unanswered = head.lessons + 1, 0
  save(id, EVENT.reward, answer, length, at, fade, reward, horizon, REPORTED, released)
  return 'ok'
end

local function release(id)
  local record = find(id)
  if not record then return 'unknown' end
  local at, fade, reward, horizon, counted, released, rest = struct.unpack(RECORD_LAYOUT, record)
  local answer = string.sub(record, rest)
  local reason, _, _, _, digest, _, length = struct.unpack(ANSWER_LAYOUT, answer)
  if reason ~= ASSIGNED then return 'refusal' end
  if released > 0 then return 'duplicate' end

  local totals = totals_of(horizon)
  if totals then totals[TOTAL.released] = totals[TOTAL.released] + 1 end
  if horizon == head.horizon then charge(redis.call('HGET', run, 'bill:' .. digest) or '', -1) end
  save(id, EVENT.release, answer, length, at, fade, reward, horizon, counted, 1)
  head.barrier = head.seq -- A worker that has not seen this could answer sold_out wrongly.
  return 'ok'
end
