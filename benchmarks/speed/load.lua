-- Traffic for wrk: random customers, and a reward for each one who is served.
-- Arguments: a file with a line of true means for each group of customers, the tenants' prefix, how
-- many tenants there are, the size of a batch (0 for single calls), a prefix for decision ids, a file
-- with each customer's group and JSON fields, and the offset and speed of a caller's clock.
local ffi = require('ffi')
ffi.cdef('int gettimeofday(long *time, void *zone);')
local clock = ffi.new('long[2]')

local function microseconds()
  ffi.C.gettimeofday(clock, nil)
  return tonumber(clock[0]) * 1e6 + tonumber(clock[1])
end

local means, customers, owed, sent, asked_at = {}, {}, {}, 0, 0
local prefix, tenants, batch, run, offset, speed
local HEADERS = {['Content-Type'] = 'application/json'}
decisions, failures, waits = 0, 0, {}

function init(args)
  for line in io.lines(args[1]) do
    local row = {}
    for mean in line:gmatch('%S+') do row[#row + 1] = tonumber(mean) end
    means[#means + 1] = row
  end
  prefix, tenants, batch, run = args[2], tonumber(args[3]), tonumber(args[4]), args[5]
  for line in io.lines(args[6]) do customers[#customers + 1] = {line:match('(%d+) (.*)')} end
  offset, speed = tonumber(args[7]), tonumber(args[8])
  math.randomseed(tonumber(run, 16))
end

local function post(route, tenant, items)
  local body = string.format('{"tenant":"%s%d",', prefix, tenant)
  if batch == 0 then return wrk.format('POST', route, HEADERS, body .. items[1] .. '}') end
  body = body .. '"requests":[{' .. table.concat(items, '},{') .. '}]}'
  return wrk.format('POST', route .. '/batch', HEADERS, body)
end

function request()
  local text = table.remove(owed)
  if not text then
    local tenant, items = math.random(tenants) - 1, {}
    for i = 1, math.max(batch, 1) do
      local group, fields = unpack(customers[math.random(#customers)])
      if speed > 0 then
        fields = string.format('%s,"at":%.3f', fields, offset + speed * microseconds() / 1e6)
      end
      sent = sent + 1
      -- wrk does not say which request an answer is for, so the id carries the tenant and group.
      items[i] = string.format('%s,"decision_id":"%s-%d-%d-%d"', fields, run, tenant, group, sent)
    end
    text = post('/assign', tenant, items)
  end
  asked_at = microseconds()
  return text
end

function response(status, _, body)
  local waited, rewards, owner = microseconds() - asked_at, {}, nil
  if status ~= 200 or body:find('"error"', 1, true) then failures = failures + 1 end
  for id, tenant, group, product in body:gmatch('"(%w+%-(%d+)%-(%d+)%-%d+)","product":"?(%w+)') do
    decisions, owner = decisions + 1, tenant
    if product ~= 'null' then
      local reward = math.random() < means[group + 1][product:sub(2) + 1] and 1 or 0
      rewards[#rewards + 1] = string.format('"decision_id":"%s","reward":%d', id, reward)
    end
  end
  if #rewards > 0 then owed[#owed + 1] = post('/feedback', owner, rewards) end
  if owner then waits[#waits + 1] = waited end
end

local generator
function setup(thread) generator = thread end

-- The waits of /assign alone. They mean something only with one connection.
function done(summary)
  local sorted, errors = generator:get('waits'), summary.errors
  table.sort(sorted)
  print(string.format('{"seconds":%f,"calls":%d,"decisions":%d,"failures":%d,"median":%f}',
    summary.duration / 1e6, summary.requests, generator:get('decisions'),
    generator:get('failures') + errors.connect + errors.read + errors.write,
    (sorted[math.ceil(#sorted / 2)] or 0) / 1e6))
end
