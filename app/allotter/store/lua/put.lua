-- Creates a tenant or replaces its document. What it learned and used stays.
local text, etag, window, feedback_window, log_entries = take(5)
if epoch ~= seen_epoch then return {'changed'} end
if epoch ~= '' and rollover_due() then return {'rollover'} end

if epoch == '' then open_horizon(1, now) end
set_document(text, etag, window)
redis.call('HDEL', run, 'memo')
redis.call('XTRIM', log, 'MAXLEN', log_entries)
renew_expiry(tonumber(feedback_window))
return revised()
