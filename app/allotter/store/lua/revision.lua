-- Changes to a whole tenant start a new epoch, and workers then read the tenant afresh. The new
-- epoch is a random token from the caller, so it also tells a script that it has already run.
local seen_epoch, new_epoch = take(2)
if redis.call('LPOS', recent, new_epoch) then
  redis.call('HSET', kept, 'format', FORMAT) -- A write, so that WAIT covers the first run.
  return {'ok'}
end

local function revised()
  redis.call('HSET', kept, 'format', FORMAT, 'epoch', new_epoch, 'head', pack_head(head))
  redis.call('UNLINK', changes)
  redis.call('LPUSH', recent, new_epoch)
  redis.call('LTRIM', recent, 0, 63)
  return {'ok'}
end

local function set_document(text, etag, window)
  if text ~= '' then
    redis.call('SET', document, text)
    redis.call('HSET', kept, 'etag', etag)
  end
  head.starts, head.ends, head.rolls_at = struct.unpack('<ddd', window)
end

local function open_horizon(number, opened)
  head.horizon, head.opened, head.period = number, opened, 1
  head.arrivals, head.period_arrivals, head.slot = 0, 0, 0
  redis.call('HSET', kept, 'totals:' .. number, string.rep('\0', struct.size(TOTALS_LAYOUT)))
end
