-- More decisions for an export. Entries of `expiry` are numbered from the first that ever was.
local tenant, expiry = require('tenant'), require('expiry')
local born, first, last, most = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
if tenant.epoch == '' then return tenant.absent() end
if (redis.call('HGET', KEY.kept, 'born') or '') ~= born then return {'changed'} end

local swept = tenant.head[HEAD.swept]
first = math.max(first, swept)
local entries, decisions = expiry.read(first - swept, last - swept, math.huge, math.huge, most)
return {'ok', entries > 0 and first + entries or last, decisions}
