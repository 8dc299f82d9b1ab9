-- The oldest decisions whose window has closed, for a commit to take away. It also drops, from a
-- random sample, the customers whose latest grant is from before `customers_before`.
-- What is stamped far beyond the present goes too. A worker's view of the present may be old.
local tenant, expiry = require('tenant'), require('expiry')
local before, customers_before = tonumber(ARGV[1]), tonumber(ARGV[2])
local most, clock = tonumber(ARGV[3]), tenant.head[HEAD.clock]
local beyond = (clock > 0 and clock or tenant.now) + tenant.head[HEAD.set_back] + LAYOUT.stranded
if tenant.epoch == '' then return tenant.absent() end
if tenant.vital_keys() < tenant.head[HEAD.keys] then return {'evicted'} end

local entries, found = expiry.read(0, math.huge, before, beyond, most)
local sample, stale = redis.call('HRANDFIELD', KEY.customers, 16 + 2 * #found, 'WITHVALUES'), {}
for i = 1, #sample, 2 do
  local high, low = struct.unpack('>I2I4', sample[i + 1])
  local latest = (high * 2 ^ 32 + low) / 1000
  if latest < customers_before or latest > beyond then stale[#stale + 1] = sample[i] end
end
if #stale > 0 then
  tenant.call_in_parts('HDEL', KEY.customers, stale)
  tenant.head[HEAD.keys] = tenant.vital_keys()
  redis.call('HSET', KEY.kept, 'head', tenant.pack_row(tenant.head))
end
return {'ok', tenant.head[HEAD.swept], entries, found}
