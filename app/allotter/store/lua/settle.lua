-- What can follow a decision: its reward, and its release.
local function feedback(id, packed_reward, replace)
  local record = find(id)
  if not record then return 'unknown' end
  local it, reward = parse(record), struct.unpack('<d', packed_reward)
  local reason, _, _, _, _, pair, length = struct.unpack(ANSWER_LAYOUT, it.answer)
  if reason ~= ASSIGNED then return 'refusal' end
  local again = it.feedback == REPORTED
  if again and it.reward == reward then return 'duplicate' end
  if again and replace ~= '1' then return record end

  if it.feedback == UNCOUNTED then
    learn(pair, it.fade, 1, reward, reward * reward, -1)
  else
    learn(pair, it.fade, 0, -it.reward, -it.reward * it.reward, 0)
    learn(pair, it.fade, 0, reward, reward * reward, 0)
  end
  local totals, sum, lost = totals_of(it.horizon), TOTAL.reward, TOTAL.reward_lost
  if totals then
    if again then
      totals[sum], totals[lost] = add_exactly(totals[sum], totals[lost], -it.reward)
    else
      totals[TOTAL.feedback] = totals[TOTAL.feedback] + 1
    end
    totals[sum], totals[lost] = add_exactly(totals[sum], totals[lost], reward)
  end
  if not again then head.answers = head.answers + 1 end
  head.silence = math.max(head.unanswered, head.silence - math.ceil(head.unanswered / 4))
  head.lessons, head.unanswered = head.lessons + 1, 0
  it.reward, it.feedback = reward, REPORTED
  save(id, EVENT.reward, it, length - 1)
  return 'ok'
end

local function release(id)
  local record = find(id)
  if not record then return 'unknown' end
  local it = parse(record)
  local reason, _, _, _, digest, _, length = struct.unpack(ANSWER_LAYOUT, it.answer)
  if reason ~= ASSIGNED then return 'refusal' end
  if it.released > 0 then return 'duplicate' end

  local totals = totals_of(it.horizon)
  if totals then totals[TOTAL.released] = totals[TOTAL.released] + 1 end
  if it.horizon == head.horizon then charge(redis.call('HGET', run, 'bill:' .. digest) or '', -1) end
  it.released = 1
  save(id, EVENT.release, it, length - 1)
  head.barrier = head.seq -- A worker that has not seen this could answer sold_out wrongly.
  return 'ok'
end
