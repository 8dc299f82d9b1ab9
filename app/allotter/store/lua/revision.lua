-- A change to a whole tenant starts a new epoch, and workers then read the tenant afresh. The new
-- epoch is a random token from the caller, so it also tells a script that it has already run.
-- ARGV: the epoch that the caller has seen, the new one, and the JSON of store/commit.py. Then
-- the entries, and the blobs. The last of those may be the document.
local tenant, rows, entries = require('tenant'), require('rows'), require('entries')
local seen_epoch, new_epoch = ARGV[1], ARGV[2]
local revision = {}

-- The reply with which the script must end at once, if any.
function revision.early_reply()
  if redis.call('LPOS', KEY.recent, new_epoch) then
    tenant.touch()
    return {'ok'}
  end
  return tenant.epoch ~= seen_epoch and {'changed'}
end

-- Checks the entries and applies the steps in memory. Returns a reply if that fails.
function revision.check(spec)
  local is_late = tenant.now >= spec.valid_until
  if is_late or #entries.surprises(spec.hashes, 4) > 0 or not rows.apply(spec.steps) then
    return {'changed'}
  end
end

-- Each of these starts one counter at a share of another, as that stands at this moment.
local function copy_counters(copies)
  for _, copy in ipairs(copies) do
    local source, target, share = rows.open(copy[1]), rows.open(copy[2]), copy[3]
    local units, millionths = source[1] or 0, source[2] or 0
    local part = math.floor(((units * share) % 1) * 1e6 + millionths * share)
    target[1], target[2] = math.floor(units * share) + math.floor(part / 1e6), part % 1e6
    for column = 3, math.max(4, #source, #target) do target[column] = source[column] or 0 end
  end
end

-- `keys` is the count of vital keys to store, if not the present one.
function revision.finish(spec, keys)
  copy_counters(spec.copies)
  local blobs = {}
  for i = entries.write(spec.hashes, 4), #ARGV, 2 do
    if ARGV[i] == 'document' then
      redis.call('SET', KEY.document, ARGV[i + 1])
    else
      blobs[#blobs + 1], blobs[#blobs + 2] = ARGV[i], ARGV[i + 1]
    end
  end
  for _, name in ipairs(spec.dropped) do rows.drop(name) end
  if spec.clears_chart then redis.call('UNLINK', KEY.points) end
  rows.flush({}, blobs, keys)
  revision.start_epoch()
  return {'ok'}
end

-- This also converts from earlier formats. In format 1, open decisions had a time to live.
function revision.start_epoch()
  redis.call('HSETNX', KEY.kept, 'salt', seen_epoch ~= '' and seen_epoch or new_epoch)
  redis.call('HSET', KEY.kept, 'format', LAYOUT.format, 'epoch', new_epoch)
  redis.call('PERSIST', KEY.decisions)
  redis.call('PERSIST', KEY.expiry)
  redis.call('UNLINK', KEY.changes)
  redis.call('LPUSH', KEY.recent, new_epoch)
  redis.call('LTRIM', KEY.recent, 0, 63)
end

return revision
