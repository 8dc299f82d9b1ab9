-- Applies one worker's waiting calls in order. Running it twice changes nothing more.
-- ARGV: the epoch and seq that the worker has seen, how many changes it may have missed (-1 for
-- any), the terms, then each call: a verb and its arguments.
seen_seq, tolerance = tonumber(seen_seq), tonumber(tolerance)
if epoch ~= seen_epoch or seen_seq > head.seq then return {'changed'} end
if rollover_due() then return {'rollover'} end

local changed, results = changed_since(seen_seq), {}
local trusted = tolerance < 0 or (head.seq - seen_seq <= tolerance and head.barrier <= seen_seq)
while cursor < #ARGV do
  local verb, result = take(1), nil
  if verb == 'assign' then
    result = assign(trusted, take(7))
    trusted = trusted and result == 'ok'
  elseif verb == 'feedback' then
    result = feedback(take(3))
  elseif verb == 'release' then
    result = release(take(1))
  else
    result = find(take(1)) or 'unknown'
  end
  results[#results + 1] = result
end

if #new_ids > 0 then
  local entries = redis.call('RPUSH', expiry, struct.pack('<d', now) .. table.concat(new_ids))
  if entries == 1 then head.oldest = now end
  if entries == 1 or now - head.renewed > terms.window / 10 then renew_expiry(terms.window) end
end
sweep(terms.window, 8 + 2 * #results)
-- The head is written even for a repeated call, so that WAIT covers the write that it repeats.
return {'ok', struct.pack('<d', now), flush(changed, new_memo), changed, results}
