-- A page of the log.
local tenant = require('tenant')
local start, count = unpack(ARGV)
if tenant.epoch == '' then return tenant.absent() end
return {'ok', redis.call('XRANGE', KEY.log, start, '+', 'COUNT', count)}
